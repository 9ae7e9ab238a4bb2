import { Selection } from "../../query/selection.js";
import { toJson } from "../../values/json-text.js";
import { inState } from "../work/conditions.js";
import { comparedFields, readShape, readStaged } from "../work/fields.js";
import { hashOf, KEPT_FINGERPRINT, parseFingerprint } from "../work/record-keys.js";
import { isEntryOf, RECORD } from "../work/record-table.js";
import type { Stage } from "../work/stages.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";
import { replaceEntries } from "./entries.js";

/** Notes which row each object became, and its values as they came. Entries that say so already are left alone. */
export async function recordObjects(work: Work, stage: Stage): Promise<void> {
  await replaceEntries(work, stage, changedEntries(work, stage));
}

/** The staged row's id, its row's key and its fingerprint, as tokens. */
function changedEntries(work: Work, stage: Stage): AsyncIterable<string[][]> {
  const { dialect, rules } = work;
  const isExcluded = rules.excluded.has(stage.model);
  const selection = new Selection(dialect);
  const id = selection.text("s.id");
  const base = selection.text("s.base");
  const originals = selection.text("s.originals");
  const shape = readShape(selection, stage, "s");
  const recordedRow = selection.text("e.row_key");
  const key = rowKey(stage.model).map((field) => selection.value(field.column, stage.key("s", field)));
  const values = readStaged(selection, stage, "s", isExcluded ? [] : comparedFields(rules, stage));
  const hasRow = isExcluded ? inState("s", "matched") : `NOT ${inState("s", "duplicate")}`;
  const rest = `FROM ${stage.name} AS s LEFT JOIN ${RECORD} AS e ON ${isEntryOf(rules, stage, "s")} WHERE ${hasRow}`;
  return work.mapRows(selection, rest, (row) => {
    const hashes = parseFingerprint(base(row) === KEPT_FINGERPRINT ? "{}" : (base(row) ?? "{}"));
    const given = shape(row).fields;
    for (const [field, read] of values) if (given.has(field)) hashes.set(field.column.name, hashOf(field, read(row)));
    if (originals(row) !== null) {
      for (const [column, hash] of parseFingerprint(originals(row)!)) hashes.set(column, hash);
    }
    const fingerprint = toJson(hashes, "");
    const parts = key.map((read) => read(row));
    const found = toJson(parts, "");
    const isCurrent = fingerprint === base(row) && found === recordedRow(row);
    return isCurrent ? undefined : [id(row)!, stage.encodeText(found), stage.encodeText(fingerprint)];
  });
}
