import type { Project } from "../../project.js";
import { BLANK, type Disguise } from "../../query/natural-key.js";
import type { Field, Schema } from "../../schema/model.js";
import { requireField } from "../../schema/names.js";
import { keyFields } from "../../schema/natural-keys.js";
import { homeOf } from "../../schema/references.js";
import type { MaskKind } from "../../schema/settings.js";
import { DbgraftError, located } from "../../support/errors.js";
import { suggest } from "../../support/text.js";
import { type Cell, cellText } from "../../values/value.js";
import type { DumpRequest } from "../request/request.js";
import { resolveCollisions } from "./collisions.js";
import { createMasker } from "./replacements.js";

const KINDS: MaskKind[] = ["email", "name", "hash", "redact", "null"];
/** The fields whose value this one repeats: the same value must get the same mask, or the dump would not load. */
function originOf(field: Field): Field {
  const home = homeOf(field);
  const composite = home.model.foreignKeys.find(
    ({ fields, target }) => fields.includes(home) && fields.length > 1 && target !== home.model,
  );
  return composite ? homeOf(composite.targetFields[composite.fields.indexOf(home)]!) : home;
}

function requestedMasks(schema: Schema, request: DumpRequest): Map<Field, MaskKind> {
  const kinds = new Map<Field, MaskKind>();
  for (const model of schema.models) {
    const configured = Object.entries(model.settings.mask ?? {}).map(([name, kind]) => `${name}=${kind ?? "null"}`);
    for (const rule of [...configured, ...request.optionsOf(model).mask]) {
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
  return (cell) => {
    if (cell === null || cell === "") return cell;
    const text = cellText(cell);
    return masker.make(text, attempts?.get(text) ?? 0);
  };
}

export async function prepareMasks(project: Project, request: DumpRequest): Promise<Disguise> {
  const masks = new Map<Field, (cell: Cell) => Cell>();
  for (const [field, kind] of requestedMasks(project.schema, request)) {
    const mask = await createMask(project, field, kind).catch((error: unknown) => {
      throw located(error, `mask ${field.model.label}:${field.name}=${kind}`);
    });
    masks.set(field, mask);
  }
  return (field) => masks.get(field) ?? (masks.size > 0 ? masks.get(originOf(field)) : undefined);
}
