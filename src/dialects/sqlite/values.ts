import type { Column } from "../../schema/catalog.js";
import { DbgraftError } from "../../support/errors.js";
import { asEpoch } from "../../values/epoch.js";
import { quoteJson } from "../../values/json-text.js";
import { floatText, isFiniteText, numberMeaning, plainDigits } from "../../values/numbers.js";
import { namesZone } from "../../values/temporal.js";
import { type Cell, refuse, Stored } from "../../values/value.js";
import { bind } from "../bind.js";
import { base64ToHex, interpreter, representer } from "../representation.js";
import { timestampSpeller } from "./timestamps.js";

// Any column can hold a value of any storage class, so each value is read with its class as a first letter. Only an
// integer that a double holds exactly comes as a bare JSON number, which parses four times as fast as a short string.

export const BLOB_MARK = "b";
export function read(_: Column, sql: string): string {
  // With fewer digits SQLite prints some doubles as their neighbours.
  const real = `printf('r%!.20e', ${sql})`;
  const integer = `iif(${sql} BETWEEN -9e15 AND 9e15, ${sql}, 'i' || ${sql})`;
  const others = `WHEN 'text' THEN 't' || ${sql} WHEN 'real' THEN ${real} WHEN 'blob' THEN 'x' || hex(${sql})`;
  return `CASE typeof(${sql}) WHEN 'integer' THEN ${integer} ${others} END`;
}

function asStored(tagged: string | number): Stored {
  if (typeof tagged === "number") return new Stored("integer", String(tagged));
  const text = tagged.slice(1);
  if (tagged[0] === BLOB_MARK) return new Stored("blob", text);
  if (tagged[0] === "x") return new Stored("blob", Buffer.from(text, "hex").toString("base64"));
  if (tagged[0] === "r") return new Stored("real", floatText(Number(text.replace("Inf", "Infinity"))));
  return new Stored(tagged[0] === "i" ? "integer" : "text", text);
}

function speller(column: Column): (cell: string) => string {
  const { kind } = column.valueType;
  if (kind === "timestamp") return timestampSpeller(column);
  if (kind === "time" && column.framework === "django") return (cell) => cell.replace(/\.\d{3}$/, "$&000");
  return representer(column);
}

function decimalDecoder({ declaredType }: Column): (text: string) => string {
  const scale = Number(/\(\s*\d+\s*,\s*(\d+)\s*\)/.exec(declaredType)?.[1] ?? 0);
  return (text) => {
    const digits = plainDigits(text);
    if (digits === undefined || scale === 0) return digits ?? text;
    const [whole, fraction = ""] = digits.split(".");
    return `${whole}.${fraction.padEnd(scale, "0")}`;
  };
}

/** The storage class whose text is canonical as it stands, if there is one. */
function usualTag({ valueType: { kind }, storedKind }: Column): "t" | "i" | "" {
  if (kind === "text" || kind === "any") return "t";
  return kind === "integer" && storedKind !== "text" ? "i" : "";
}

/** The canonical text if storing that would give this value back; otherwise the value as it is stored. */
export function decoder(column: Column): (tagged: string | number) => Cell {
  const { valueType, storedKind, framework } = column;
  const { kind } = valueType;
  const usual = usualTag(column);
  const interpret = interpreter(column);
  const spell = speller(column);
  const decimal = decimalDecoder(column);
  // JSON's white space is not kept, and an application reads any spelling of a timestamp.
  const mayRespell = kind === "json" || (kind === "timestamp" && framework !== undefined);

  function canonical({ storage, text }: Stored): string | undefined {
    if (storage === "blob" || (kind === "binary" && storedKind !== "text")) {
      return storage === "blob" && kind === "binary" ? text : undefined;
    }
    if (storage !== "text" && (kind === "decimal" || kind === "float")) return kind === "float" ? text : decimal(text);
    if (storage === "text" && holdsNumbers(column)) return text === "NaN" && kind !== "integer" ? text : undefined;
    if (kind === "any" || kind === "text" || holdsNumbers(column)) return undefined;
    // Among a clock's readings, a time with a zone of its own would be taken for one.
    if (valueType.zones?.stored !== undefined && namesZone(text)) return undefined;
    const cell = interpret(text);
    return mayRespell || spell(cell) === text ? cell : undefined;
  }

  return (tagged) => {
    if (typeof tagged === "string" && tagged[0] === usual) return tagged.slice(1);
    if (typeof tagged === "number" && usual === "i") return String(tagged);
    const stored = asStored(tagged);
    try {
      return canonical(stored) ?? stored;
    } catch (error) {
      if (error instanceof DbgraftError) return stored;
      throw error;
    }
  };
}

function holdsNumbers({ valueType, storedKind }: Column): boolean {
  return (
    storedKind !== "text" &&
    (valueType.kind === "integer" || valueType.kind === "decimal" || valueType.kind === "float")
  );
}

function isInt64(text: string): boolean {
  return /^-?\d+$/.test(text) && (text.length < 19 || BigInt.asIntN(64, BigInt(text)) === BigInt(text));
}

/** A double keeps any number of so many digits. */
const EXACT_DIGITS = 15;
const PLAIN_FRACTION = /^-?\d+\.\d*[1-9]0*$/;

/** SQLite turns a decimal into an integer or a double, whatever the column's declared precision. */
function exactNumber(text: string): Stored {
  if (text.length <= EXACT_DIGITS && PLAIN_FRACTION.test(text)) return new Stored("real", text);
  const digits = numberMeaning(text);
  if (isInt64(digits)) return new Stored("integer", digits);
  if (isFiniteText(text) && numberMeaning(String(Number(text))) !== digits) {
    refuse("would be rounded: SQLite keeps about 15 digits of a decimal. A TEXT column would keep them all.");
  }
  return new Stored("real", text);
}

function storer(column: Column): (cell: string | Stored) => string | Stored {
  const { valueType, storedKind } = column;
  const spell = speller(column);
  return (cell) => {
    if (typeof cell !== "string") return cell;
    if (column.epochUnits) return asEpoch(cell, column.epochUnits);
    if (storedKind === "text" || cell === "NaN") return spell(cell);
    if (valueType.kind === "binary") return new Stored("blob", cell);
    if (valueType.kind === "float") return new Stored("real", cell);
    if (valueType.kind === "decimal" || (valueType.kind === "json" && /^-?\d/.test(cell))) return exactNumber(cell);
    return valueType.kind === "integer" || valueType.kind === "boolean" ? new Stored("integer", cell) : spell(cell);
  };
}

/** SQLite's own parser reads about one double in 50,000 as its neighbour, so a real travels as m * 2 ** e. */
function realToken(number: number): string {
  if (Number.isNaN(number)) return '"NaN"';
  if (!Number.isFinite(number)) return number > 0 ? "9e999" : "-9e999";
  if (number === 0) return Object.is(number, -0) ? "-0.0" : "0.0";
  const exponent = Math.max(-1074, Math.floor(Math.log2(Math.abs(number))) - 53);
  // In two steps, since 2 ** 1074 is not a double.
  const half = Math.trunc(exponent / 2);
  return `[${BigInt(number * 2 ** -half * 2 ** (half - exponent))},${exponent}]`;
}

export const LONG_TEXT_MARK = "l";
/** SQLite copies a row's JSON once for each of its columns, so a longer text stays out of it. */
const LONG_TEXT = 8 * 1024;

const textToken = (text: string): string => (text.length > LONG_TEXT ? LONG_TEXT_MARK + text : quoteJson(text));

/** A token is JSON, in which a real is `[m, e]`. Or it is BLOB_MARK and base64, or LONG_TEXT_MARK and the text. */
export function encoder(column: Column): (cell: Cell) => string {
  const store = storer(column);
  const isInteger = column.valueType.kind === "integer" && column.storedKind === "integer";
  const isText = column.valueType.kind === "text";
  return (cell) => {
    if (cell === null) return "null";
    if (typeof cell === "string" && (isInteger || isText)) return isText ? textToken(cell) : cell;
    const value = store(cell);
    if (typeof value === "string") return textToken(value);
    if (value.storage === "blob") return BLOB_MARK + value.text;
    if (value.storage === "real") return realToken(Number(value.text));
    return value.storage === "integer" ? value.text : textToken(value.text);
  };
}

export function parameter(column: Column, cell: string | Stored): string {
  const value = storer(column)(cell);
  if (typeof value === "string") return bind(value);
  if (value.storage === "blob") return `unhex(${bind(base64ToHex(value.text))})`;
  if (value.storage === "text") return bind(value.text);
  const isExact = value.storage === "real" && isFiniteText(value.text);
  return isExact ? bind(Number(value.text)) : `(${bind(value.text.replace("Infinity", "9e999"))} + 0)`;
}
