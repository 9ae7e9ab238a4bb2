import { KeySets } from "../dialects/key-sets.js";
import type { Project } from "../project.js";
import { BLANK, type Disguise } from "../query/natural-key.js";
import { Selection } from "../query/selection.js";
import { columnOf, tableOf } from "../query/sql.js";
import type { Field, Schema } from "../schema/model.js";
import { requireField } from "../schema/names.js";
import { keyFields } from "../schema/natural-keys.js";
import { homeOf } from "../schema/references.js";
import type { MaskKind } from "../schema/settings.js";
import { DbgraftError, located } from "../support/errors.js";
import { suggest } from "../support/text.js";
import { type Cell, Stored } from "../values/value.js";
import { createMasker, type Masker } from "./mask-values.js";
import type { Requests } from "./requests.js";

const KINDS: MaskKind[] = ["email", "name", "hash", "redact", "null"];
const MOST_ATTEMPTS = 2000;

const textOf = (cell: NonNullable<Cell>): string => (cell instanceof Stored ? cell.text : cell);

/** The fields whose value this one repeats: the same value must get the same mask, or the dump would not load. */
function originOf(field: Field): Field {
  const home = homeOf(field);
  const composite = home.model.foreignKeys.find(
    ({ fields, target }) => fields.includes(home) && fields.length > 1 && target !== home.model,
  );
  return composite ? homeOf(composite.targetFields[composite.fields.indexOf(home)]!) : home;
}

function requestedMasks(schema: Schema, requests: Requests): Map<Field, MaskKind> {
  const kinds = new Map<Field, MaskKind>();
  for (const model of schema.models) {
    const configured = Object.entries(model.settings.mask ?? {}).map(([name, kind]) => `${name}=${kind ?? "null"}`);
    for (const rule of [...configured, ...requests.of(model).mask]) {
      try {
        const [, name = rule, given = ""] = /^(.*)=([^=]*)$/.exec(rule) ?? [];
        const kind = KINDS.find((candidate) => candidate === given);
        if (!kind) throw new DbgraftError("USAGE", `write FIELD=MASK.${suggest(given, KINDS)}`);
        const field = requireField(model, name, "USAGE");
        kinds.set(kind === "null" ? field : originOf(field), kind);
      } catch (error) {
        throw located(error, `mask ${model.label}:${rule}`);
      }
    }
  }
  return kinds;
}

function isUnique(field: Field): boolean {
  const { model, column } = field;
  const inIndex = model.table.uniques.some(({ parts }) => parts.some((part) => part.sql.includes(column.name)));
  return inIndex || keyFields(model).includes(field) || model.primaryKey.includes(field);
}

/** Finds each value that needs a later attempt to stay unique. All of the column is read, so that subsets agree. */
async function resolveCollisions({ session }: Project, field: Field, masker: Masker): Promise<Map<string, number>> {
  const attempts = new Map<string, number>();
  const selection = new Selection(session.dialect);
  const read = selection.field("r", field);
  const column = columnOf(session.dialect, "r", field);
  const rest = `FROM ${tableOf(field.model, "r")} WHERE ${column} IS NOT NULL ORDER BY ${session.dialect.sortKey(field.column, column)}`;
  const [ORIGINALS, MASKED] = [0, 1];
  const sets = await KeySets.create();
  try {
    for await (const rows of session.stream(selection.columns, rest)) {
      let waiting = (
        await sets.add(
          ORIGINALS,
          rows.map((row) => textOf(read(row)!)),
        )
      ).sort();
      for (let attempt = 0; waiting.length > 0; attempt++) {
        if (attempt > MOST_ATTEMPTS)
          throw new DbgraftError("USAGE", "the column is too narrow to keep this many masked values unique.");
        if (attempt > 0) for (const value of waiting) attempts.set(value, attempt);
        const masked = waiting.map((value) => masker.make(value, attempt));
        const free = new Set(await sets.add(MASKED, masked));
        waiting = waiting.filter((value, position) => !free.delete(masked[position]!) || masked[position] === value);
      }
    }
  } finally {
    await sets.close();
  }
  return attempts;
}

async function createMask(project: Project, field: Field, kind: MaskKind): Promise<(cell: Cell) => Cell> {
  if (kind === "null") {
    const isReferenced = project.schema.models.some((model) =>
      model.foreignKeys.some((key) => key.targetFields.includes(field)),
    );
    if (field.column.nullable && !isReferenced && !keyFields(field.model).includes(field)) return BLANK;
    throw new DbgraftError(
      "USAGE",
      "the field is NOT NULL or names its row, so with nulls the dump would not load. Use hash or redact.",
    );
  }
  const masker = createMasker(kind, field.column, isUnique(field));
  const attempts = masker.mayCollide && isUnique(field) ? await resolveCollisions(project, field, masker) : undefined;
  return (cell) => (cell === null || cell === "" ? cell : masker.make(textOf(cell), attempts?.get(textOf(cell)) ?? 0));
}

export async function prepareMasks(project: Project, requests: Requests): Promise<Disguise> {
  const masks = new Map<Field, (cell: Cell) => Cell>();
  for (const [field, kind] of requestedMasks(project.schema, requests)) {
    const mask = await createMask(project, field, kind).catch((error: unknown) => {
      throw located(error, `mask ${field.model.label}:${field.name}=${kind}`);
    });
    masks.set(field, mask);
  }
  return (field) => masks.get(field) ?? (masks.size > 0 ? masks.get(originOf(field)) : undefined);
}
