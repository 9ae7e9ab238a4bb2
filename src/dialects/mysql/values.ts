import type { Column } from "../../schema/catalog.js";
import { conform } from "../../values/codec.js";
import { withoutEpoch } from "../../values/epoch.js";
import { isFiniteText, singleFloatText } from "../../values/numbers.js";
import { shiftTimestamp } from "../../values/temporal.js";
import { type Cell, refuse, type Stored } from "../../values/value.js";
import { bind } from "../bind.js";
import { interpreter, representer } from "../representation.js";
import { misreadNumbers } from "./json-numbers.js";

export const asText = (sql: string): string => `CAST(${sql} AS CHAR)`;

export const quoteText = (text: string): string => `'${text.replace(/['\\]/g, "$&$&").replaceAll("\0", "\\0")}'`;

/** MySQL cuts the text of a computed double to 22 characters, but not inside JSON. A FLOAT would have six digits. */
function readFloat(sql: string): string {
  const json = asText(`json_extract(json_array(CAST(${sql} AS DOUBLE)), '$[0]')`);
  return `trim(TRAILING '.0' FROM nullif(${json}, 'null'))`;
}

export function read({ storedKind }: Column, sql: string): string {
  if (storedKind === "binary") return `to_base64(${sql})`;
  if (storedKind === "float") return readFloat(sql);
  // Adding 0 drops ZEROFILL and makes a BIT a number.
  return asText(storedKind === "integer" || storedKind === "boolean" ? `${sql} + 0` : sql);
}

export function decoder(column: Column): (text: string) => Cell {
  const { valueType, utcOffset = 0 } = column;
  if (valueType.singlePrecision) return (text) => singleFloatText(Number(text));
  const interpret = interpreter(column);
  return valueType.kind === "timestamp" ? (text) => shiftTimestamp(interpret(text), -utcOffset) : interpret;
}

function holdsNumbers({ storedKind }: Column): boolean {
  return storedKind === "integer" || storedKind === "boolean" || storedKind === "decimal" || storedKind === "float";
}

function storer(column: Column): (cell: string | Stored) => string {
  const { valueType, storedKind, utcOffset = 0 } = column;
  const represent = representer(column);
  const isNumber = holdsNumbers(column);
  const isYear = column.declaredType.startsWith("year");
  return (cell) => {
    const text = conform(withoutEpoch(cell, valueType), valueType);
    if (storedKind === "timestamp") return shiftTimestamp(text, utcOffset).replace(/T(.*)Z$/, " $1");
    const stored = represent(text);
    if (isNumber && !(isFiniteText(stored) && /^[\d.e+-]+$/.test(stored))) {
      refuse("is not a number that MySQL can store.");
    }
    if (isYear && /^[1-9]\d?$/.test(stored)) refuse("would be taken for a year near 2000. Write all four digits.");
    // The shortest text of the largest FLOAT is a little more than that, and would be out of range.
    return valueType.singlePrecision ? String(Math.fround(Number(stored))) : stored;
  };
}

function exactJson(document: string): string {
  const settings = misreadNumbers(document).map(([path, literal]) => `${quoteText(path)}, ${literal}`);
  return settings.length > 0 ? `json_set(${quoteText(document)}, ${settings.join(", ")})` : quoteText(document);
}

/** A token is a literal. The session's `sql_mode` fixes what a backslash means. */
export function encoder(column: Column): (cell: Cell) => string {
  const store = storer(column);
  const isNumber = holdsNumbers(column);
  // MariaDB's catalog calls its JSON longtext.
  const isParsed = column.declaredType === "json";
  return (cell) => {
    if (cell === null) return "NULL";
    const text = store(cell);
    if (column.storedKind === "binary") return `from_base64('${text}')`;
    // Without an exponent a literal is a decimal, which has fewer digits than a double can.
    if (isNumber) return column.storedKind === "float" && !text.includes("e") ? `${text}e0` : text;
    return isParsed ? exactJson(text) : quoteText(text);
  };
}

/** Text would be compared with a number as a double, which rounds a large integer. */
export function parameter(column: Column, cell: string | Stored): string {
  const text = storer(column)(cell);
  if (column.storedKind === "binary") return `from_base64(${bind(text)})`;
  if (column.storedKind === "float") {
    return `CAST(${bind(text)} AS ${column.valueType.singlePrecision ? "FLOAT" : "DOUBLE"})`;
  }
  if (column.storedKind === "decimal") return `CAST(${bind(text)} AS DECIMAL(65, 30))`;
  return holdsNumbers(column) ? `CAST(${bind(text)} AS ${text.startsWith("-") ? "SIGNED" : "UNSIGNED"})` : bind(text);
}
