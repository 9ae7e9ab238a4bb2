import { Selection } from "../../query/selection.js";
import { and } from "../../query/sql.js";
import { plainColumn } from "../../schema/catalog.js";
import { toJson } from "../../values/json-text.js";
import { inState } from "../work/conditions.js";
import { comparedFields, readShape, readStaged } from "../work/fields.js";
import { hashOf, parseFingerprint } from "../work/record-keys.js";
import { isEntryOf, isOwnEntry, RECORD } from "../work/record-table.js";
import type { Stage } from "../work/stages.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";
import { addEntries } from "./entries.js";

/** Notes which row each object became, and its values as they came. Entries that say so already are left alone. */
export async function recordObjects(work: Work, stage: Stage): Promise<void> {
  const { session, dialect, rules } = work;
  const columns = ["row_key", "fingerprint"].map((name) => plainColumn(name, dialect.types.text, "text"));
  const changed = await work.upload(columns, changedEntries(work, stage));
  if (changed === undefined) return;
  const joined = `FROM ${changed} AS u, ${stage.name} AS s WHERE s.id = u.id`;
  const isOutdated = and(isOwnEntry(rules, stage.model, RECORD), `object_key IN (SELECT s.record_key ${joined})`);
  await session.execute(`DELETE FROM ${RECORD} WHERE ${isOutdated}`);
  await addEntries(work, stage.model, `SELECT s.record_key AS object_key, u.row_key, u.fingerprint ${joined}`);
}

/** The staged row's id, its row's key and its fingerprint, as tokens. */
function changedEntries(work: Work, stage: Stage): AsyncIterable<string[][]> {
  const { dialect, rules } = work;
  const isExcluded = rules.excluded.has(stage.model);
  const selection = new Selection(dialect);
  const id = selection.text("s.id");
  const base = selection.text("s.base");
  const shape = readShape(selection, stage, "s");
  const recordedRow = selection.text("e.row_key");
  const key = rowKey(stage.model).map((field) => selection.value(field.column, stage.key("s", field)));
  const values = readStaged(selection, stage, "s", isExcluded ? [] : comparedFields(rules, stage));
  const hasRow = isExcluded ? inState("s", "matched") : `NOT ${inState("s", "duplicate")}`;
  const rest = `FROM ${stage.name} AS s LEFT JOIN ${RECORD} AS e ON ${isEntryOf(rules, stage, "s")} WHERE ${hasRow}`;
  return work.mapRows(selection, rest, (row) => {
    const hashes = parseFingerprint(base(row) ?? "{}");
    const given = shape(row).fields;
    for (const [field, read] of values) if (given.has(field)) hashes.set(field.column.name, hashOf(field, read(row)));
    const fingerprint = toJson(hashes, "");
    const parts = key.map((read) => read(row));
    const found = toJson(parts, "");
    const isCurrent = fingerprint === base(row) && found === recordedRow(row);
    return isCurrent ? undefined : [id(row)!, stage.encodeText(found), stage.encodeText(fingerprint)];
  });
}
