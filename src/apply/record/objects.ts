import type { Row } from "../../dialects/session.js";
import { asksForAbsentId } from "../../match/ancestor/adapter.js";
import { namesRekeyedRows } from "../../plan/changed-keys.js";
import type { Plan } from "../../plan/result.js";
import { Query, type Read } from "../../query/selection.js";
import { and, or } from "../../query/sql.js";
import { upload } from "../../query/temporary.js";
import { itemsEntry } from "../../record/items.js";
import {
  type Fingerprint,
  fingerprintText,
  hashOf,
  hashOfMeaning,
  IN_SOURCE,
  KEPT_FINGERPRINT,
  parseFingerprint,
  recordKeyOfDetached,
} from "../../record/keys.js";
import { outlineEntry } from "../../record/outline.js";
import { entryColumns, isEntryOf, RECORD } from "../../record/table.js";
import { type Field, holdsIds, pointsAtRow } from "../../schema/model.js";
import { rowKey } from "../../schema/natural-keys.js";
import { foundKeyOf, hasAncestor, isSameRow } from "../../stage/tables/conditions.js";
import { comparedFields, readFieldSet, readStaged } from "../../stage/tables/fields.js";
import type { Lookup } from "../../stage/tables/lookup.js";
import type { Stage } from "../../stage/tables/stages.js";
import { inState } from "../../stage/tables/states.js";
import type { WorkTable } from "../../stage/tables/table.js";
import { toJson } from "../../values/json-text.js";
import type { Entries } from "./entries.js";

/** Writes the entry of each row `s` of a query, unless it says the same already. */
export async function replaceEntries(
  entries: Entries,
  table: WorkTable,
  query: Query,
  from: string,
  where: string,
  fingerprint: Read<string>,
): Promise<void> {
  const rest = `FROM ${from} LEFT JOIN ${RECORD} AS e ON ${isEntryOf(table.context.rules, table.model, "s")} WHERE ${where}`;
  const earlier = ["e.row_key", "e.fingerprint"].map((column) => query.text(column));
  const id = query.text("s.id");
  const key = rowKey(table.model).map((field) => query.value(field.column, table.key("s", field)));
  const texts = query.map(rest, (row) => {
    const parts = key.map((read) => read(row));
    const entry = [toJson(parts, ""), fingerprint(row)] as const;
    return entry.every((text, at) => text === earlier[at]!(row))
      ? undefined
      : [id(row)!, ...entry.map(table.encodeText)];
  });
  const changed = await upload(query.session, entryColumns(table.dialect).slice(1), texts);
  const joined = `FROM ${changed} AS u, ${table.name} AS s WHERE s.id = u.id`;
  if (changed) {
    await entries.replace(table.model, `SELECT s.record_key AS object_key, u.row_key, u.fingerprint ${joined}`);
  }
}

/** The entries of a fingerprint that have the object's own ids, where those are not ours. */
function readInSource(query: Query, stage: Stage): (row: Row, hashes: Fingerprint) => [string, string][] {
  if (!stage.extras.includes("in_source")) return () => [];
  const given = query.text("s.in_source");
  const name = query.text("s.record_key");
  const fields = stage.values.filter(holdsIds);
  if (rowKey(stage.model).length === 0) {
    return (row) =>
      name(row)!.startsWith(given(row)!) ? [] : [[IN_SOURCE, given(row)! + name(row)!.split(":").at(-1)!]];
  }
  return (row, hashes) =>
    (JSON.parse(given(row)!) as (string | null)[]).flatMap((meaning, at): [string, string][] => {
      const { column } = fields[at]!;
      const hash = hashes.has(column.name) && hashOfMeaning(meaning);
      return hash === false || hash === hashes.get(column.name) ? [] : [[IN_SOURCE + column.name, hash]];
    });
}

/** Notes which row each object became, and its values as they came. */
export async function recordObjects(plan: Plan, entries: Entries, stage: Stage): Promise<void> {
  const { rules } = plan;
  const { model } = stage;
  const isExcluded = rules.excluded.has(model);
  if (stage.hasKeylessRows && namesRekeyedRows(plan, model)) {
    await entries.remove(model, `SELECT s.record_key FROM ${stage.name} AS s WHERE s.written IS NULL`);
    await plan.ancestor.record?.nameKeyless(stage, false);
  }
  const query = new Query(plan.session);
  const base = query.text("s.base");
  const originals = query.text("s.originals");
  const fieldSet = readFieldSet(query, stage, "s");
  const values = readStaged(query, stage, "s", isExcluded ? [] : comparedFields(stage));
  const inSource = readInSource(query, stage);
  function fingerprint(row: Row): string {
    const hashes = parseFingerprint(base(row) === KEPT_FINGERPRINT ? "{}" : (base(row) ?? "{}"));
    for (const name of hashes.keys()) if (name.startsWith(IN_SOURCE)) hashes.delete(name);
    for (const [field, read] of values) {
      if (!fieldSet(row).fields.has(field)) continue;
      const cell = read(row);
      hashes.set(field.column.name, hashOf(field, cell));
      for (const [name, parts] of [...outlineEntry(field, cell), ...itemsEntry(field, cell)]) hashes.set(name, parts);
    }
    if (originals(row) !== null) {
      for (const [column, hash] of parseFingerprint(originals(row)!)) hashes.set(column, hash);
    }
    return fingerprintText(new Map([...hashes, ...inSource(row, hashes)]));
  }
  const hasRow = isExcluded ? inState("s", "matched") : `NOT ${inState("s", "duplicate", "local")}`;
  // An object that was made anew has taken over the entry of the one that is gone.
  for (const { table } of rowKey(model).length > 0 ? await plan.ancestor.goneSoFar(stage) : []) {
    const isInherited = and("s.base IS NOT NULL", isSameRow(stage, "s", foundKeyOf(stage, "g")));
    await entries.remove(model, `SELECT g.record_key FROM ${table} AS g, ${stage.name} AS s WHERE ${isInherited}`);
  }
  await replaceEntries(entries, stage, query, `${stage.name} AS s`, hasRow, fingerprint);
}

/** Notes the id that each detached one became, so that a later merge keeps a log's entries together. */
export async function recordDetached(plan: Plan, entries: Entries, lookup: Lookup): Promise<void> {
  const { dialect } = plan;
  const [id] = lookup.values as [Field];
  // A row that the other side has deleted will not be in the record for long.
  const isDeletedThere =
    plan.counterpart && !plan.rules.excluded.has(lookup.model) && (await asksForAbsentId(plan, lookup));
  if ((lookup.count("detached") === 0 && !isDeletedThere) || pointsAtRow(id)) return;
  const objectKey = recordKeyOfDetached(dialect);
  const rowKey = dialect.concat(["'['", dialect.asText(lookup.key("w", id)), "']'"]);
  const rows = `FROM ${lookup.name} AS w WHERE ${or(inState("w", "detached"), isDeletedThere && hasAncestor("w"))}`;
  await entries.put(lookup.model, [objectKey, rowKey, "'{}'"], rows);
}
