import { bind } from "../../dialects/bind.js";
import { plainColumn, qualifiedName } from "../../schema/catalog.js";
import type { Model } from "../../schema/model.js";
import { isOwnEntry, RECORD, RECORD_VERSION } from "../work/record-table.js";
import type { WorkTable } from "../work/table.js";
import type { Work } from "../work/work.js";

/** @param select Gives `object_key`, `row_key` and `fingerprint`. */
export async function addEntries({ session, rules }: Work, model: Model, select: string): Promise<void> {
  const own = `${RECORD_VERSION}, ${bind(rules.source!)}, ${bind(qualifiedName(model.table))}`;
  await session.execute(`INSERT INTO ${RECORD} (format_version, source, table_name, object_key, row_key, fingerprint)
    SELECT ${own}, n.object_key, n.row_key, n.fingerprint FROM (${select}) AS n`);
}

/** @param keys A query for their `object_key`. */
export async function removeEntries({ session, rules }: Work, model: Model, keys: string): Promise<void> {
  await session.execute(`DELETE FROM ${RECORD} WHERE ${isOwnEntry(rules, model, RECORD)} AND object_key IN (${keys})`);
}

/** @param entries As tokens: the id of a row of the work table, its `row_key` and its `fingerprint`. */
export async function replaceEntries(work: Work, table: WorkTable, entries: AsyncIterable<string[][]>): Promise<void> {
  const columns = ["row_key", "fingerprint"].map((name) => plainColumn(name, work.dialect.types.text, "text"));
  const changed = await work.upload(columns, entries);
  if (changed === undefined) return;
  const joined = `FROM ${changed} AS u, ${table.name} AS s WHERE s.id = u.id`;
  await removeEntries(work, table.model, `SELECT s.record_key ${joined}`);
  await addEntries(work, table.model, `SELECT s.record_key AS object_key, u.row_key, u.fingerprint ${joined}`);
}

/** @param rows A FROM clause whose rows `s` have a `record_key`. */
export function addLinkEntries(work: Work, join: Model, rows: string, fingerprint = "{}"): Promise<void> {
  return addEntries(
    work,
    join,
    `SELECT DISTINCT s.record_key AS object_key, '[]' AS row_key, '${fingerprint}' AS fingerprint ${rows}`,
  );
}
