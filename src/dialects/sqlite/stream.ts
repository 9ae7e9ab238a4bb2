import { BATCH_BYTES, BATCH_ROWS } from "../../support/limits.js";
import type { Output, Row } from "../session.js";
import { jsonArray } from "./dialect.js";
import type { Driver } from "./driver.js";
import { itemOf, parseLines, splitLines } from "./lines.js";
import { BLOB_MARK } from "./values.js";

/** Several batches, so that they can be worked through while the connection is busy with the next query. */
const PAGE_BATCHES = 4;
/** A longer blob would be copied half a dozen times as hexadecimal text, so it waits in a column of its own. */
const LONG_BLOB = 64 * 1024;

interface Page {
  lines: Buffer;
  /** The rowid of the last. */
  last: number;
}

// The driver has no cursor, so a result goes through a temporary table, which also works on a read-only file.

/** See `Session.streamJson`. */
export async function* streamLines(driver: Driver, table: string, sql: string, rest: string): AsyncIterable<Row[]> {
  await driver.run(`CREATE TEMPORARY TABLE ${table} (line)`);
  const total = await driver.run(`INSERT INTO ${table} SELECT ${sql} ${rest}`);
  for await (const lines of pages(driver, table, "octet_length(line)", total)) yield* splitLines(lines);
}

export async function* streamRows(
  driver: Driver,
  table: string,
  outputs: Output[],
  rest: string,
): AsyncIterable<Row[]> {
  const blobs = outputs.flatMap((output, position) => {
    if (typeof output === "string" || output.column.valueType.kind !== "binary") return [];
    const { sql } = output;
    const isLong = `typeof(${sql}) = 'blob' AND length(${sql}) > ${LONG_BLOB}`;
    return [{ position, sql, isLong, name: `b${position}` }];
  });
  const inLine = outputs.map(itemOf);
  for (const { position, isLong } of blobs) inLine[position] = `iif(${isLong}, '${BLOB_MARK}', ${inLine[position]})`;
  await driver.run(`CREATE TEMPORARY TABLE ${table} (${["line", ...blobs.map(({ name }) => name)].join(", ")})`);
  const values = [jsonArray(inLine), ...blobs.map(({ sql, isLong }) => `iif(${isLong}, ${sql}, NULL)`)];
  const total = await driver.run(`INSERT INTO ${table} SELECT ${values.join(", ")} ${rest}`);
  const size = ["octet_length(line)", ...blobs.map(({ name }) => `coalesce(length(${name}), 0)`)].join(" + ");

  let rowid = 0;
  for await (const lines of pages(driver, table, size, total)) {
    for (const rows of parseLines(lines)) {
      for (const { position, name } of blobs) {
        for (const [index, row] of rows.entries()) {
          if (row[position] !== BLOB_MARK) continue;
          const [found] = await driver.all<{ bytes: Buffer }>(
            `SELECT ${name} AS bytes FROM ${table} WHERE rowid = ${rowid + index + 1}`,
          );
          row[position] += found!.bytes.toString("base64");
        }
      }
      rowid += rows.length;
      yield rows;
    }
  }
}

/** @param size SQL for the bytes of a row. */
async function* pages(driver: Driver, table: string, size: string, total: number): AsyncIterable<Buffer> {
  function fetchAfter(last: number): Promise<Page> | undefined {
    const page = last < total ? fetchPage(driver, table, size, last) : undefined;
    // If the consumer stops early, nobody waits for this.
    page?.catch(() => undefined);
    return page;
  }

  for (let next = fetchAfter(0); next;) {
    const page = await next;
    next = fetchAfter(page.last);
    yield page.lines;
  }
}

async function fetchPage(driver: Driver, table: string, size: string, after: number): Promise<Page> {
  const [page] = await driver.all<Page>(`
    WITH RECURSIVE page (last, bytes) AS (
      SELECT ${after}, 0 UNION ALL
      SELECT rowid, bytes + ${size} FROM page JOIN ${table} ON rowid = last + 1
      WHERE bytes < ${PAGE_BATCHES * BATCH_BYTES} AND last < ${after + PAGE_BATCHES * BATCH_ROWS})
    SELECT CAST(group_concat(line, ',' || char(10)) AS BLOB) AS lines, max(rowid) AS last FROM ${table}
    WHERE rowid > ${after} AND rowid <= (SELECT max(last) FROM page)`);
  return page!;
}
