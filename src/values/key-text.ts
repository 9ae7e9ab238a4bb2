import { scalarText } from "./codec.js";
import { quoteJson, toJson } from "./json-text.js";
import type { Value } from "./value.js";

/** The same text in every format, though XML has no numbers. The `--source` record stores it, so it must not change. */
export function writtenKey(parts: Value[]): string {
  if (parts.every((part) => typeof part === "string")) return `[${parts.map(quoteJson).join()}]`;
  return JSON.stringify(parts.flat().map((part) => (part === null ? null : (scalarText(part) ?? toJson(part)))));
}
