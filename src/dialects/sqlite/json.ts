import type { Column } from "../../schema/catalog.js";
import { isWrittenAsStored, withShortFraction } from "../representation.js";
import { timestampSpelling } from "./timestamps.js";

const ofClass = (storage: string, sql: string, json: string): string =>
  `CASE typeof(${sql}) WHEN '${storage}' THEN ${json} END`;

/** Only a time that exists, and is spelled as the column's application spells it. */
function timestampJson(column: Column, sql: string): string | undefined {
  const { separator, digits, zone } = timestampSpelling(column);
  if (separator !== " " || !isWrittenAsStored(column)) return undefined;
  const whole = `substr(${sql}, 1, 19)`;
  const rest = `substr(${sql}, 20)`;
  const fraction = `substr(${sql}, 20, ${1 + (digits || 6)})`;
  const fractions = [
    digits === 0 ? `WHEN ${rest} = '${zone}' THEN '.000000'` : "",
    `WHEN ${rest} GLOB '.${"[0-9]".repeat(digits || 6)}${zone}' AND ${fraction} <> '.000000'`,
    `THEN substr(${fraction} || '000', 1, 7)`,
  ];
  const text = withShortFraction(`replace(${whole}, ' ', 'T') || CASE ${fractions.join(" ")} END || 'Z'`);
  // The functions above stop at a NUL. With a modifier, a day that does not exist becomes another.
  const isTime = `length(${sql}) = octet_length(${sql}) AND datetime(${whole}, '+0 days') = ${whole}`;
  return `CASE WHEN ${isTime} THEN '"' || ${text} || '"' END`;
}

/** See `Dialect.json`. Any column can hold a value of any storage class. */
export function json(column: Column, sql: string): string | undefined {
  const holdsNumbers = column.storedKind !== "text";
  switch (column.valueType.kind) {
    case "text":
      // Joined to nothing, so that text which a JSON function made is not taken for JSON.
      return ofClass("text", sql, `json_quote(${sql} || '')`);
    case "integer":
      return holdsNumbers ? ofClass("integer", sql, `${sql} || ''`) : undefined;
    case "boolean":
      return holdsNumbers
        ? ofClass("integer", sql, `CASE ${sql} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END`)
        : undefined;
    case "date": {
      const isDay = `${sql} GLOB '[0-9]*' AND date(${sql}, '+0 days') = ${sql} COLLATE BINARY`;
      return `CASE WHEN ${isDay} THEN '"' || ${sql} || '"' END`;
    }
    case "timestamp":
      return timestampJson(column, sql);
    default:
      return undefined;
  }
}
