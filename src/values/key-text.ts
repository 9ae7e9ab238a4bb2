import { scalarText } from "./codec.js";
import { quoteJson, toJson } from "./json-text.js";
import type { Value } from "./value.js";

/** The same text in every format, though XML has no numbers. The `--source` record stores it, so it must not change. */
export function writtenKey(parts: Value[]): string {
  let text = "";
  for (const part of parts.some(Array.isArray) ? parts.flat() : parts) {
    text += `${text && ","}${part === null ? "null" : quoteJson(scalarText(part) ?? toJson(part))}`;
  }
  return `[${text}]`;
}
