import { unicodeEscape } from "../../support/text.js";
import { storedAsMapping } from "../../values/json-text.js";
import { Numeral, Stored, Untyped, type Value } from "../../values/value.js";
import { asValue, type Writer } from "../format.js";

// The `yaml` package builds a document tree for all that it writes, which is ten times slower than fixtures need.

const PLAIN = /^[A-Za-z_][\w.@/-]*(?: [\w.@/-]+)*$/;
const YAML_1_1_WORD = /^(?:y|n|yes|no|on|off|true|false|null|e[+-]?\d+)$/i;
/** What YAML takes for a line break or refuses, and JSON does not escape. */
const UNPRINTABLE = /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g;
const LONGEST_SIMPLE_KEY = 1000;

function text(value: string): string {
  if (value.length < 200 && PLAIN.test(value) && !YAML_1_1_WORD.test(value)) return value;
  return JSON.stringify(value).replace(UNPRINTABLE, unicodeEscape);
}

/** YAML 1.1 knows an exponent only after a point, and with a sign. */
function number(digits: string): string {
  const [, whole, fraction = ".0", sign, exponent] = /^(-?\d+)(\.\d+)?[eE]([+-]?)(\d+)$/.exec(digits) ?? [];
  return whole === undefined ? digits : `${whole}${fraction}e${sign || "+"}${exponent}`;
}

/** Undefined for a value that takes lines of its own. */
function inline(value: Value): string | undefined {
  if (typeof value === "string") return text(value);
  if (value === null || typeof value === "boolean") return String(value);
  if (value instanceof Numeral) return number(value.text);
  if (value instanceof Untyped) return text(value.text);
  if (!Array.isArray(value)) return value instanceof Map && value.size === 0 ? "{}" : undefined;
  const items = value.map(inline);
  return items.includes(undefined) ? undefined : `[${items.join(", ")}]`;
}

/** Starts on the current line; `margin` starts each further one. */
function block(value: Value, margin: string, step: string): string {
  if (Array.isArray(value)) {
    return value.map((item) => `- ${inline(item) ?? block(item, `${margin}  `, step)}`).join(margin);
  }
  let lines = "";
  for (const [name, item] of value instanceof Stored ? storedAsMapping(value) : (value as Map<string, Value>)) {
    const key = text(name);
    const short = inline(item);
    lines += (lines && margin) + (key.length > LONGEST_SIMPLE_KEY ? `? ${key}${margin}:` : `${key}:`);
    lines += short === undefined ? margin + step + block(item, margin + step, step) : ` ${short}`;
  }
  return lines;
}

/** Entries of a list that stands under a key. */
export function indentedEntries(values: Value[]): string {
  return `  ${block(values, "\n  ", "  ")}\n`;
}

export const writeYaml: Writer = async function* (batches, indent) {
  const step = " ".repeat(Math.max(2, indent ?? 2));
  let isEmpty = true;
  for await (const batch of batches) {
    if (batch.length === 0) continue;
    yield `${block(batch.map(asValue), "\n", step)}\n`;
    isEmpty = false;
  }
  if (isEmpty) yield "[]\n";
};
