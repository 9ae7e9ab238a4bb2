import type { Assignment } from "../../../dialects/dialect.js";
import { Selection } from "../../../query/selection.js";
import { and, columnOf, exists, tableOf } from "../../../query/sql.js";
import { type Column, plainColumn } from "../../../schema/catalog.js";
import type { Field } from "../../../schema/model.js";
import { distinct } from "../../../support/collections.js";
import { DbgraftError, type ErrorCode } from "../../../support/errors.js";
import { toJson } from "../../../values/json-text.js";
import { inState } from "../../work/conditions.js";
import { DECIDED, fingerprintOf, parseFingerprint } from "../../work/record-keys.js";
import type { Stage } from "../../work/stages.js";
import { rowKey } from "../../work/table.js";
import type { Work } from "../../work/work.js";
import { uploadDecided } from "./identity.js";

/** Notes the values that decisions set. */
export async function planSetValues(work: Work, stage: Stage): Promise<void> {
  const decisions = [...(work.decided.get(stage)?.values() ?? [])];
  for (const field of distinct(decisions.flatMap(({ set }) => [...set.keys()]))) {
    const encode = work.dialect.encoder(field.column);
    const table = await uploadDecided(
      work,
      stage,
      [overrideColumn(field)],
      ({ set }) => set.has(field) && [encode(set.get(field) ?? null)],
    );
    await checkSetValues(work, stage, field, table!);
    await addOverride(work, stage, field, table!);
  }
}

async function checkSetValues(work: Work, stage: Stage, field: Field, table: string): Promise<void> {
  async function refuseAny(rest: string, code: ErrorCode, problem: string): Promise<void> {
    const [id] = (await work.session.first(["v.id"], rest)) ?? [];
    if (id) throw new DbgraftError(code, `${work.decided.get(stage)!.get(id)!.place}: set ${field.name}: ${problem}`);
  }
  if (rowKey(stage.model).includes(field)) {
    const where = and("v.id = s.id", inState("s", "matched"), `v.value <> ${stage.key("s", field)}`);
    const problem = 'a merge does not change the key of our row. "separate" makes a row with that key.';
    await refuseAny(`FROM ${table} AS v, ${stage.name} AS s WHERE ${where}`, "FIXTURE", problem);
  }
  const { reference } = field;
  if (!reference) return;
  // Any other id might go to a new row, by chance.
  const value = work.dialect.convert("v.value", field.column, reference.column);
  const isThere = exists(tableOf(reference.model, "t"), `${columnOf(work.dialect, "t", reference)} = ${value}`);
  const problem = `this database has no such ${reference.model.label}.`;
  await refuseAny(`FROM ${table} AS v WHERE v.value IS NOT NULL AND NOT ${isThere}`, "REFERENCE", problem);
}

export function overrideColumn({ column }: Field): Column {
  return { ...column, name: "value" };
}

/** References find a new row by the value that it came with, and are given the one that it will have. */
export async function addOverride(work: Work, stage: Stage, field: Field, table: string): Promise<void> {
  work.overrides.push({ stage, field, table });
  if (!stage.keys.includes(field)) return;
  const set: Assignment[] = [[stage.keyColumn(field), "v.value"]];
  await work.update(stage, "s", { set, from: [`${table} AS v`], where: and("v.id = s.id", inState("s", "open")) });
}

/** Once all references are resolved. The record is still to know the values that came. */
export async function applyOverrides(work: Work): Promise<void> {
  for (const { stage, field, table } of work.overrides) {
    const selection = new Selection(work.dialect);
    const id = selection.text("s.id");
    const earlier = selection.text("s.originals");
    const incoming = selection.cell(field.column, stage.value("s", field));
    const originals = work.mapRows(selection, `FROM ${stage.name} AS s, ${table} AS v WHERE v.id = s.id`, (row) => {
      const hashes = new Map([
        DECIDED,
        ...fingerprintOf([[field, incoming(row)]]),
        ...parseFingerprint(earlier(row) ?? "{}"),
      ]);
      return [id(row)!, stage.encodeText(toJson(hashes, ""))];
    });
    const noted = await work.upload([plainColumn("originals", work.dialect.types.text, "text")], originals);
    if (noted === undefined) continue;
    const set: Assignment[] = [
      [stage.valueColumn(field), "v.value"],
      ["originals", "n.originals"],
    ];
    const slot = stage.slotOf(field);
    if (slot) {
      // The value is an id of this database, which is checked as a load's are.
      slot.hasRawValues = true;
      set.push([slot.column, "NULL"]);
    }
    await work.update(stage, "s", {
      set,
      from: [`${table} AS v`, `${noted} AS n`],
      where: "v.id = s.id AND n.id = s.id",
    });
  }
}
