import type { Assignment } from "../../dialects/dialect.js";
import { columnsOf, type Rows } from "../../query/rows.js";
import { Query } from "../../query/selection.js";
import { and, exists, tableOf } from "../../query/sql.js";
import { textColumn, upload } from "../../query/temporary.js";
import { DECIDED, fingerprintOf, parseFingerprint } from "../../record/keys.js";
import type { Column } from "../../schema/catalog.js";
import type { Field } from "../../schema/model.js";
import { rowKey } from "../../schema/natural-keys.js";
import type { Stage } from "../../stage/tables/stages.js";
import { inState } from "../../stage/tables/states.js";
import { sameMembers } from "../../support/collections.js";
import { DbgraftError, type ErrorCode } from "../../support/errors.js";
import { toJson } from "../../values/json-text.js";
import type { Match } from "../result.js";
import { uploadDecided } from "./identity.js";

type Override = Match["decided"]["overrides"][number];

/** Notes the values that decisions set. */
export async function planSetValues(match: Match, stage: Stage): Promise<void> {
  for (const field of match.rules.decisions.models.get(stage.model)?.setFields ?? []) {
    const encode = match.dialect.encoder(field.column);
    const table = await uploadDecided(
      match,
      stage,
      [overrideColumn(field)],
      ({ set }) => set.has(field) && [encode(set.get(field) ?? null)],
    );
    if (!table) continue;
    await checkSetValues(match, stage, field, table);
    await addOverride(match, stage, field, table);
  }
}

async function checkSetValues(match: Match, stage: Stage, field: Field, table: string): Promise<void> {
  async function refuseAny(rest: string, code: ErrorCode, problem: string): Promise<void> {
    const [id] = (await match.session.first(["v.id"], rest)) ?? [];
    if (id) throw new DbgraftError(code, `${(await match.decided.at(stage, id)).place}: set ${field.name}: ${problem}`);
  }
  if (!stage.fieldSets.every((fieldSet) => fieldSet.fields.has(field))) {
    await refuseAny(
      `FROM ${table} AS v`,
      "FIXTURE",
      `it cannot be set, since not every ${stage.model.label} object has that field.`,
    );
  }
  if (rowKey(stage.model).includes(field)) {
    const where = and("v.id = s.id", inState("s", "matched"), `v.value <> ${stage.key("s", field)}`);
    const problem = 'a merge does not change the key of our row. "separate" makes a row with that key.';
    await refuseAny(`FROM ${table} AS v, ${stage.name} AS s WHERE ${where}`, "FIXTURE", problem);
  }
  // Any other id might go to a new row, by chance.
  const given: Rows = {
    model: stage.model,
    table,
    isTemporary: true,
    of: (alias) => () => `${alias}.value`,
    where: (alias, fields = []) => (sameMembers(fields, [field]) ? `${alias}.value IS NOT NULL` : undefined),
  };
  for (const edge of match.graph.from(stage.model).filter(({ danglesFreely }) => !danglesFreely)) {
    for (const { from, where, target, names } of await edge.read(given, "v")) {
      const isThere = exists(tableOf(target, "t"), names(columnsOf(match.dialect, "t")));
      await refuseAny(
        `FROM ${from} WHERE ${where} AND NOT ${isThere}`,
        "REFERENCE",
        `this database has no such ${target.label}.`,
      );
    }
  }
}

export function overrideColumn({ column }: Field): Column {
  return { ...column, name: "value" };
}

/** References find a new row by the value that it came with, and are given the one that it will have. */
export async function addOverride(match: Match, stage: Stage, field: Field, table: string): Promise<void> {
  match.decided.overrides.push({ stage, field, table });
  if (!stage.keys.includes(field)) return;
  const set: Assignment[] = [[stage.keyColumn(field), "v.value"]];
  await stage.update("s", { set, from: [`${table} AS v`], where: and("v.id = s.id", inState("s", "open")) });
}

/** Once all references are resolved. The record is still to know the values that came. */
export async function applyOverride(match: Match, { stage, field, table }: Override): Promise<void> {
  const query = new Query(match.session);
  const id = query.text("s.id");
  const earlier = query.text("s.originals");
  const incoming = query.cell(field.column, stage.value("s", field));
  const originals = query.map(`FROM ${stage.name} AS s, ${table} AS v WHERE v.id = s.id`, (row) => {
    const hashes = new Map([
      DECIDED,
      ...fingerprintOf([[field, incoming(row)]]),
      ...parseFingerprint(earlier(row) ?? "{}"),
    ]);
    return [id(row)!, stage.encodeText(toJson(hashes, ""))];
  });
  const noted = await upload(match.session, [textColumn(match.dialect, "originals")], originals);
  if (noted === undefined) return;
  const set: Assignment[] = [
    [stage.valueColumn(field), "v.value"],
    ["originals", "n.originals"],
  ];
  const pointer = stage.pointerOf(field);
  if (pointer) {
    // The value is an id of this database, which is checked as a load's are.
    pointer.hasRawValues = true;
    set.push([pointer.column, "NULL"]);
  }
  await stage.update("s", {
    set,
    from: [`${table} AS v`, `${noted} AS n`],
    where: "v.id = s.id AND n.id = s.id",
  });
}
