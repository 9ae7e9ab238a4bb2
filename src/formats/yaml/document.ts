import { isMap, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import type { Mapping } from "../../values/value.js";
import { type Item, malformed } from "../format.js";
import { NodeReader } from "./nodes.js";

/** Reads a whole mapping, in YAML or JSON, and gives the entries of one of its lists with their lines. */
export function readListUnder(name: string, text: string): { others: Mapping; items?: Item[] } {
  const lines = new LineCounter();
  const lineAt = (offset: number): number => lines.linePos(offset).line;
  const { contents, errors } = parseDocument(text, {
    schema: "failsafe",
    lineCounter: lines,
    uniqueKeys: false,
    prettyErrors: false,
  });
  const [error] = errors;
  if (error) throw malformed(lineAt(error.pos[0]), `not valid YAML or JSON: ${error.message}`);
  const nodes = new NodeReader(lineAt);
  const others: Mapping = new Map();
  let items: Item[] | undefined;
  for (const { key, value } of isMap(contents) ? contents.items : []) {
    const own = isScalar(key) ? key.source : "";
    if (own === name && isSeq(value)) {
      items = value.items.map((item) => ({ value: nodes.read(item), line: lineAt(item.range[0]) }));
    } else others.set(own, nodes.read(value));
  }
  return { others, items };
}
