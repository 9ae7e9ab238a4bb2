import { isUtf8 } from "node:buffer";
import { DbgraftError } from "../../support/errors.js";
import { BATCH_BYTES, BATCH_ROWS } from "../../support/limits.js";
import { abbreviate } from "../../support/text.js";
import type { Output, Row } from "../session.js";
import { sqlite } from "./dialect.js";

// A row leaves SQLite as one line of JSON, and many lines cross the driver as one blob.

/** `read` tags a value with its storage class, and must not be turned into text again. */
export function itemOf(output: Output): string {
  return typeof output === "string" ? sqlite.asText(output) : sqlite.read(output.column, output.sql);
}

/** A blob is in the database's own encoding. A line starts with a bracket, which tells which that is. */
function asUtf8(bytes: Buffer): Buffer {
  if (bytes[0] !== 0 && bytes[1] !== 0) return bytes;
  return Buffer.from((bytes[0] === 0 ? bytes.swap16() : bytes).toString("utf16le"));
}

/** SQLite stores any bytes as text, and decoding would replace those that are not UTF-8 in silence. */
export function decodeLines(given: Buffer): string {
  const bytes = asUtf8(given);
  if (isUtf8(bytes)) return bytes.toString();
  const line = bytes
    .toString("latin1")
    .split("\n")
    .find((text) => !isUtf8(Buffer.from(text, "latin1")))!;
  const start = startOf(line.replace(/,$/, ""));
  throw new DbgraftError("VALUE", `the row that starts with ${start} holds text that is not UTF-8. Mend it first.`);
}

/** Of a row's values the first, and of other JSON its own text. */
function startOf(line: string): string {
  if (!line.startsWith("[")) return abbreviate(line);
  return abbreviate(String((JSON.parse(line) as Row)[0]).replace(/^[itrx]/, ""), 40);
}

/** A few lines at a time, with a comma and a line break between them. */
function* inBatches(given: Buffer): Iterable<string> {
  const bytes = asUtf8(given);
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    for (let rows = 0; rows < BATCH_ROWS / 2 && end - start < BATCH_BYTES && end < bytes.length; rows++) {
      end = bytes.indexOf(10, end) + 1 || bytes.length;
    }
    yield decodeLines(bytes.subarray(start, end < bytes.length ? end - 2 : end));
  }
}

export function* parseLines(bytes: Buffer): Iterable<Row[]> {
  for (const text of inBatches(bytes)) yield JSON.parse(`[${text}]`) as Row[];
}

/** Each line as a row of one value. */
export function* splitLines(bytes: Buffer): Iterable<Row[]> {
  for (const text of inBatches(bytes)) yield text.split(",\n").map((line) => [line]);
}
