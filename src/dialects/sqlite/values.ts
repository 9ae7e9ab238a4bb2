import type { Column } from "../../schema/catalog.js";
import { DbgraftError } from "../../support/errors.js";
import { quoteJson } from "../../values/json-text.js";
import { floatText, isFiniteText, numberMeaning, plainDigits } from "../../values/numbers.js";
import { type Cell, refuse, Stored } from "../../values/value.js";
import { bind } from "../bind.js";
import { base64ToHex, interpreter, representer } from "../representation.js";
import { timestampSpeller } from "./timestamps.js";

// Any column can hold a value of any storage class, so each value is read with its class as a first letter. Only an
// integer that a double holds exactly comes as a bare JSON number, which parses four times as fast as a short string.

export const BLOB_MARK = "b";
const READ_START = "CASE typeof(";
const BINARY_END = "END /* binary */";

/** Whether an expression gives what `decoder` takes: it is `read`, bare or with a case for long blobs around it. */
export function isRead(sql: string): boolean {
  return sql.startsWith(READ_START) || sql.startsWith("iif(typeof(");
}

/** The expression that `read` was given, if that was for a binary column. */
export function binarySource(readSql: string): string | undefined {
  return readSql.endsWith(BINARY_END)
    ? readSql.slice(READ_START.length, readSql.indexOf(") WHEN 'integer'"))
    : undefined;
}

export function read({ type }: Column, sql: string): string {
  // With fewer digits SQLite prints some doubles as their neighbours.
  const real = `printf('r%!.20e', ${sql})`;
  const integer = `iif(${sql} BETWEEN -9e15 AND 9e15, ${sql}, 'i' || ${sql})`;
  const others = `WHEN 'text' THEN 't' || ${sql} WHEN 'real' THEN ${real} WHEN 'blob' THEN 'x' || hex(${sql})`;
  return `${READ_START}${sql}) WHEN 'integer' THEN ${integer} ${others} ${type.kind === "binary" ? BINARY_END : "END"}`;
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
  const { kind } = column.type;
  if (kind === "timestamp") return timestampSpeller(column);
  if (kind === "time" && column.owner === "django") return (cell) => cell.replace(/\.\d{3}$/, "$&000");
  return representer(column);
}

function decimalDecoder({ sqlType }: Column): (text: string) => string {
  const scale = Number(/\(\s*\d+\s*,\s*(\d+)\s*\)/.exec(sqlType)?.[1] ?? 0);
  return (text) => {
    const digits = plainDigits(text);
    if (digits === undefined || scale === 0) return digits ?? text;
    const [whole, fraction = ""] = digits.split(".");
    return `${whole}.${fraction.padEnd(scale, "0")}`;
  };
}

/** The canonical text if storing that would give this value back; otherwise the value as it is stored. */
export function decoder(column: Column): (tagged: string | number) => Cell {
  const { type, nativeKind, owner } = column;
  const { kind } = type;
  const usual = kind === "text" || kind === "any" ? "t" : kind === "integer" && nativeKind !== "text" ? "i" : "";
  const [interpret, spell, decimal] = [interpreter(column), speller(column), decimalDecoder(column)];
  // JSON's white space is not kept, and an application reads any spelling of a timestamp.
  const mayRespell = kind === "json" || (kind === "timestamp" && owner !== undefined);

  function canonical({ storage, text }: Stored): string | undefined {
    if (storage === "blob" || (kind === "binary" && nativeKind !== "text")) {
      return storage === "blob" && kind === "binary" ? text : undefined;
    }
    if (storage !== "text" && (kind === "decimal" || kind === "float")) return kind === "float" ? text : decimal(text);
    if (storage === "text" && holdsNumbers(column)) return text === "NaN" && kind !== "integer" ? text : undefined;
    if (kind === "any" || kind === "text" || holdsNumbers(column)) return undefined;
    const cell = interpret(text);
    return mayRespell || spell(cell) === text ? cell : undefined;
  }

  return (tagged) => {
    if (typeof tagged === "string" ? tagged[0] === usual : usual === "i")
      return typeof tagged === "string" ? tagged.slice(1) : String(tagged);
    const stored = asStored(tagged);
    try {
      return canonical(stored) ?? stored;
    } catch (error) {
      if (error instanceof DbgraftError) return stored;
      throw error;
    }
  };
}

function holdsNumbers({ type, nativeKind }: Column): boolean {
  return nativeKind !== "text" && (type.kind === "integer" || type.kind === "decimal" || type.kind === "float");
}

function isInt64(text: string): boolean {
  return /^-?\d+$/.test(text) && (text.length < 19 || BigInt.asIntN(64, BigInt(text)) === BigInt(text));
}

/** SQLite turns a decimal into an integer or a double, whatever the column's declared precision. */
function exactNumber(text: string): Stored {
  const digits = numberMeaning(text);
  if (isInt64(digits)) return new Stored("integer", digits);
  if (isFiniteText(text) && numberMeaning(String(Number(text))) !== digits) {
    refuse("would be rounded: SQLite keeps about 15 digits of a decimal. A TEXT column would keep them all.");
  }
  return new Stored("real", text);
}

function storer(column: Column): (cell: string | Stored) => string | Stored {
  const { type, nativeKind } = column;
  const spell = speller(column);
  return (cell) => {
    if (typeof cell !== "string") return cell;
    if (nativeKind === "text" || cell === "NaN") return spell(cell);
    if (type.kind === "binary") return new Stored("blob", cell);
    if (type.kind === "float") return new Stored("real", cell);
    if (type.kind === "decimal" || (type.kind === "json" && /^-?\d/.test(cell))) return exactNumber(cell);
    return type.kind === "integer" || type.kind === "boolean" ? new Stored("integer", cell) : spell(cell);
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

/** A token is JSON, in which a real is `[m, e]`. A blob is not: it is BLOB_MARK and its base64. */
export function encoder(column: Column): (cell: Cell) => string {
  const store = storer(column);
  const isInteger = column.type.kind === "integer" && column.nativeKind === "integer";
  const isText = column.type.kind === "text";
  return (cell) => {
    if (cell === null) return "null";
    if (typeof cell === "string" && (isInteger || isText)) return isText ? quoteJson(cell) : cell;
    const value = store(cell);
    if (typeof value === "string") return quoteJson(value);
    if (value.storage === "blob") return BLOB_MARK + value.text;
    if (value.storage === "real") return realToken(Number(value.text));
    return value.storage === "integer" ? value.text : JSON.stringify(value.text);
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
