import { tryParseJson } from "../../values/json-parser.js";
import type { Mapping, Value } from "../../values/value.js";
import { plainValue } from "./nodes.js";

// The plain block style that dumps are written in, read by lines. The general parser takes several times as long.

/** Thrown, and caught below, at whatever is left to the general parser: that includes every mistake. */
const NOT_SIMPLE = new Error("not simple");
/** Of indentation and of lists in a line, so that the two together stay within the limit on nesting. */
const DEEPEST = 50;
// eslint-disable-next-line no-control-regex -- these have a meaning of their own in YAML
const SPECIAL_CHARACTER = /[\0-\t\v-\x1f\x7f-\x9f\u2028\u2029\ufeff]/;
const KEY = /([A-Za-z_][\w.-]{0,200}):(?: |$)/y;
const PLAIN_START = /^(?:[^-?:,[\]{}#&*!|>'"%@` ]|-\d)/;
const PLAIN_END = /: | #|[: ]$/;
const SINGLE_QUOTED = /^'[^']*(?:''[^']*)*'$/;
const FLOW_ITEM = /(\[*)("[^"\\]*(?:\\.[^"\\]*)*"|[^,[\]{}:#"']*)(\]*)(?:, |$)/gy;

function scalarOf(text: string): Value {
  if (PLAIN_START.test(text) && !PLAIN_END.test(text)) return plainValue(text);
  if (text.startsWith("[")) return flowList(text);
  if (text === "{}") return new Map();
  if (SINGLE_QUOTED.test(text)) return text.slice(1, -1).replaceAll("''", "'");
  // JSON's escapes are among YAML's.
  const quoted = text.startsWith('"') && text.endsWith('"') ? tryParseJson(text) : undefined;
  if (typeof quoted === "string") return quoted;
  throw NOT_SIMPLE;
}

/** A list on one line, with one space after each comma. */
function flowList(text: string): Value[] {
  const open: Value[][] = [[]];
  let length = 0;
  for (const [whole, starts = "", item, ends = ""] of text.matchAll(FLOW_ITEM)) {
    length += whole.length;
    const startsList = starts !== "";
    const isEmptyList = startsList && ends !== "";
    if ((!item && !isEmptyList) || (open.length === 1 && length > whole.length)) throw NOT_SIMPLE;
    for (let level = 0; level < starts.length; level++) open.push([]);
    if (ends.length >= open.length || open.length > DEEPEST) throw NOT_SIMPLE;
    if (item) open.at(-1)!.push(scalarOf(item));
    for (let level = 0; level < ends.length; level++) open.at(-2)!.push(open.pop()!);
    if (length === text.length) break;
  }
  if (open.length > 1 || length < text.length || !text.endsWith("]")) throw NOT_SIMPLE;
  return open[0]![0] as Value[];
}

class LineReader {
  private at = 0;
  private line = "";
  /** Where the rest of the line starts; -1 after the last line. */
  private column = 0;

  constructor(private readonly lines: string[]) {
    this.nextLine();
  }

  readItem(): Value {
    const value = this.entry();
    if (this.column !== -1) throw NOT_SIMPLE;
    return value;
  }

  private nextLine(): void {
    const line = this.lines[this.at++];
    this.line = line ?? "";
    this.column = line === undefined ? -1 : 0;
    while (this.line[this.column] === " ") this.column++;
  }

  private get isAtEntry(): boolean {
    return this.line.startsWith("- ", this.column);
  }

  private matchKey(): RegExpExecArray | null {
    KEY.lastIndex = this.column;
    return KEY.exec(this.line);
  }

  private entry(): Value {
    this.column += "- ".length;
    return this.isAtEntry || this.matchKey() ? this.block() : this.scalar();
  }

  private scalar(): Value {
    const value = scalarOf(this.line.slice(this.column));
    this.nextLine();
    return value;
  }

  private block(): Value {
    const indent = this.column;
    if (indent > DEEPEST) throw NOT_SIMPLE;
    if (!this.isAtEntry) return this.mapping(indent);
    const items: Value[] = [];
    while (this.column === indent && this.isAtEntry) items.push(this.entry());
    return items;
  }

  private mapping(indent: number): Mapping {
    const entries: Mapping = new Map();
    while (this.column === indent) {
      const [whole, key] = this.matchKey() ?? [];
      if (key === undefined || entries.has(key)) throw NOT_SIMPLE;
      this.column += whole!.length;
      entries.set(key, this.column < this.line.length ? this.scalar() : this.below(indent));
    }
    return entries;
  }

  /** A list may stand under its key without indentation. */
  private below(indent: number): Value {
    this.nextLine();
    const isNested = this.column > indent || (this.column === indent && this.isAtEntry);
    return isNested ? this.block() : null;
  }
}

/** @param text One entry of a top-level list, from its dash to its last line's end. Undefined if it is not simple. */
export function readSimpleItem(text: string): Value | undefined {
  if (SPECIAL_CHARACTER.test(text)) return undefined;
  const lines = text.split("\n");
  if (lines.at(-1) === "") lines.pop();
  try {
    return new LineReader(lines).readItem();
  } catch (error) {
    if (error === NOT_SIMPLE) return undefined;
    throw error;
  }
}
