import type { Column, Table } from "../../schema/catalog.js";
import { chunks } from "../../support/collections.js";
import { bind } from "../bind.js";
import { type Dialect, doubleQuote as quote, updateFrom } from "../dialect.js";
import { respellUuid, withKind } from "../representation.js";
import { json } from "./json.js";
import { microsecondsOf } from "./timestamps.js";
import { decoder, encoder, parameter, read } from "./values.js";

const concat = (parts: string[]): string => `(${parts.join(" || ")})`;
// Unlike a cast, this also makes SQLite forget that the text was JSON.
const asText = (sql: string): string => `((${sql}) || '')`;

/** Only where the table asks for something else, since OR ABORT also overrides the statements in its triggers. */
const orAbort = (table: Table | string): string =>
  typeof table !== "string" && table.resolvesConflicts ? " OR ABORT" : "";

/** LIKE ignores case for ASCII letters only, so both kinds of search use GLOB. */
function globPattern(text: string, ignoreCase: boolean): string {
  return Array.from(text, (character) => {
    const cases = ignoreCase ? [character, character.toLowerCase(), character.toUpperCase()] : [character];
    const choices = [...new Set(cases)].filter((choice) => Array.from(choice).length === 1);
    return choices.length > 1 || "*?[".includes(character) ? `[${choices.join("")}]` : character;
  }).join("");
}

function convert(sql: string, from: Column, to: Column): string {
  if (from.storedKind === "text" && to.storedKind === "integer") {
    return `CASE WHEN ${sql} = ${asText(`CAST(${sql} AS INTEGER)`)} THEN CAST(${sql} AS INTEGER) END`;
  }
  const becomesText = to.storedKind === "text" && from.storedKind !== "text";
  return respellUuid(sql, from, to, concat) ?? (becomesText ? asText(sql) : sql);
}

/** A function takes at most 127 arguments, in older versions. No item ends in a bracket, since each is one value. */
export function jsonArray(items: string[]): string {
  const arrays = [...chunks(items, 120)].map((some) => `json_array(${some.join(", ")})`);
  if (arrays.length < 2) return arrays[0] ?? "json_array()";
  return `('[' || ${arrays.map((array) => `trim(${array}, '[]')`).join(" || ',' || ")} || ']')`;
}

export const sqlite: Dialect = {
  name: "sqlite",
  types: { integer: "INTEGER", text: "TEXT", key: "TEXT" },
  quote,
  read,
  decoder,
  json,
  encoder,
  verbatim: (column) => withKind(column, "any"),
  parameter,
  asText,
  exactText: asText,
  concat,
  pack: (parts) => asText(jsonArray(parts)),
  digest: (parts) => asText(jsonArray(parts)),
  packTyped: (sql) => `json_array(${sql})`,
  joinAll: (sql, orderBy) => `group_concat(${sql}, ',' ORDER BY ${orderBy})`,
  convert,
  comparable({ valueType, framework }, sql) {
    // Only Django can be relied on to spell every value alike.
    if (framework === "django") return sql;
    if (valueType.kind === "timestamp") return microsecondsOf(sql);
    if (valueType.kind === "time") return microsecondsOf(`('2000-01-01 ' || ${sql})`);
    return valueType.kind === "uuid" ? `lower(${sql})` : sql;
  },
  sortKey: ({ collation }, sql) => (collation ? `${sql} COLLATE BINARY` : sql),
  differs: (_, a, b) => `${a} IS NOT ${b} COLLATE BINARY`,
  isLike: (sql, pieces, ignoreCase = false) =>
    `${sql} GLOB ${bind(pieces.map((piece) => globPattern(piece, ignoreCase)).join("*"))}`,
  insert: (table, columns, select) =>
    `INSERT${orAbort(table)} INTO ${table.sql} (${columns.map(({ name }) => quote(name)).join(", ")}) ${select}`,
  update: (update) => updateFrom(update, `UPDATE${orAbort(update.table)}`),
};
