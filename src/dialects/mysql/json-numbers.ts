import { tryParseJson } from "../../values/json-parser.js";
import { fitsIn64Bits } from "../../values/numbers.js";
import { Numeral, type Value } from "../../values/value.js";

/** A number with sixteen digits or an exponent. Most documents have none, and need no parsing. */
const MAY_BE_MISREAD = /\d[\d.]{15}|\de/i;

/**
 * MySQL's JSON parser trades the last bit of a double for speed, and reads 0.9999999999999999 as 1. Its SQL parser is
 * exact. So this gives each number that is at risk as a path and an SQL literal, to be set again.
 */
export function misreadNumbers(document: string): [path: string, literal: string][] {
  const found: [string, string][] = [];
  function visit(value: Value | undefined, path: string): void {
    if (Array.isArray(value)) value.forEach((item, at) => visit(item, `${path}[${at}]`));
    else if (value instanceof Map) value.forEach((item, key) => visit(item, `${path}.${JSON.stringify(key)}`));
    else if (value instanceof Numeral && MAY_BE_MISREAD.test(value.text) && !fitsIn64Bits(value.text)) {
      found.push([path, /e/i.test(value.text) ? value.text : `${value.text}e0`]);
    }
  }
  if (MAY_BE_MISREAD.test(document)) visit(tryParseJson(document), "$");
  return found;
}
