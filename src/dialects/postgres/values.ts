import type { Column } from "../../schema/catalog.js";
import { conform, scalarText } from "../../values/codec.js";
import { tryParseJson } from "../../values/json-parser.js";
import { type Cell, type Mapping, refuse, type Stored } from "../../values/value.js";
import { bind } from "../bind.js";
import { base64ToHex, interpreter, representer } from "../representation.js";

export function read({ storedKind, declaredType }: Column, sql: string): string {
  if (storedKind === "binary") return `encode(${sql}, 'base64')`;
  // A cast would add /32 to a single address.
  return declaredType === "inet" ? `abbrev(${sql})` : `${sql}::text`;
}

export function decoder(column: Column): (text: string) => Cell {
  return interpreter(column);
}

const quoted = (text: string): string => `"${text.replace(/["\\]/g, "\\$&")}"`;

function asMapping(text: string): Mapping | undefined {
  const value = text.startsWith("{") ? tryParseJson(text) : undefined;
  return value instanceof Map ? value : undefined;
}

/** Django's fixtures hold ranges and hstores as JSON inside a string. */
function fromDjango(text: string, declaredType: string): string {
  const mapping = asMapping(text);
  if (!mapping) return text;
  const literal = (key: string, orElse: string): string => {
    const value = scalarText(mapping.get(key));
    return value === undefined ? orElse : quoted(value);
  };
  if (declaredType.endsWith("hstore")) {
    return [...mapping.keys()].map((key) => `${quoted(key)}=>${literal(key, "NULL")}`).join();
  }
  const bounds = scalarText(mapping.get("bounds")) ?? "[)";
  return mapping.get("empty") === true
    ? "empty"
    : `${bounds[0]}${literal("lower", "")},${literal("upper", "")}${bounds[1]}`;
}

function storer(column: Column): (cell: string | Stored) => string {
  const { valueType, storedKind, declaredType } = column;
  const represent = representer(column);
  const mayBeDjangos = storedKind === "other" && /(hstore|range)$/.test(declaredType);
  return (cell) => {
    const text = conform(cell, valueType);
    if (storedKind === "binary") return `\\x${base64ToHex(text)}`;
    if (text.includes("\0")) refuse("holds a NUL character, which PostgreSQL cannot store.");
    return mayBeDjangos ? fromDjango(text, declaredType) : represent(text);
  };
}

const ESCAPES: Record<string, string> = { "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** A token is a field of COPY's text format. */
export function encoder(column: Column): (cell: Cell) => string {
  const store = storer(column);
  const isInteger = column.valueType.kind === "integer";
  return (cell) => {
    if (cell === null) return "\\N";
    return isInteger && typeof cell === "string"
      ? cell
      : store(cell).replace(/[\\\n\r\t]/g, (found) => ESCAPES[found]!);
  };
}

/** The server gives the value the type of what it is compared with. */
export function parameter(column: Column, cell: string | Stored): string {
  return bind(storer(column)(cell));
}
