import { MAX_NESTING, TOO_DEEP } from "../support/limits.js";
import { type Mapping, Numeral, type Value } from "./value.js";

export class JsonError extends Error {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

/** The text stops in the middle of a value. Made once, since a stream meets it at the end of every chunk. */
export const UNFINISHED = new JsonError("the text ends in the middle of a value", -1);

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
// Python writes the last three for floats, though JSON has no such words.
const WORDS: [string, Value][] = [
  ["null", null],
  ["true", true],
  ["false", false],
  ...["NaN", "Infinity", "-Infinity"].map((word): [string, Value] => [word, new Numeral(word)]),
];
const QUOTE = 34;
const COMMA = 44;
const COLON = 58;
const OPEN_LIST = 91;
const BACKSLASH = 92;
const CLOSE_LIST = 93;
const OPEN_MAP = 123;
const CLOSE_MAP = 125;

/** `JSON.parse` would round numbers, reorder keys that look like integers and drop a repeated key in silence. */
export class JsonParser {
  offset = 0;

  constructor(readonly text: string) {}

  /** Skips white space and returns the next character's code, which is NaN at the end. */
  peek(): number {
    const { text } = this;
    // A read past the end would make V8 slow down every other read.
    for (; this.offset < text.length; this.offset++) {
      const code = text.charCodeAt(this.offset);
      if (code !== 32 && code !== 10 && code !== 13 && code !== 9) return code;
    }
    return NaN;
  }

  value(depth = 0): Value {
    const code = this.peek();
    if (code === QUOTE) return this.string();
    if (code !== OPEN_MAP && code !== OPEN_LIST) return this.scalar(depth);
    if (depth >= MAX_NESTING) throw new JsonError(TOO_DEEP, this.offset);
    this.offset++;
    return code === OPEN_MAP ? this.mapping(depth + 1) : this.list(depth + 1);
  }

  unexpected(expected: string): JsonError {
    if (this.offset >= this.text.length) return UNFINISHED;
    const found = this.text.slice(this.offset, this.offset + 20).split(/[\r\n]/)[0];
    return new JsonError(`expected ${expected} but found ${JSON.stringify(found)}`, this.offset);
  }

  private mapping(depth: number): Mapping {
    const entries: Mapping = new Map();
    while (entries.size > 0 || this.peek() !== CLOSE_MAP) {
      if (this.peek() !== QUOTE) throw this.unexpected("a key in double quotes");
      const start = this.offset;
      const key = this.string();
      if (this.peek() !== COLON) throw this.unexpected('":"');
      this.offset++;
      const size = entries.size;
      if (entries.set(key, this.value(depth)).size === size) {
        throw new JsonError(`duplicate key ${JSON.stringify(key)}; remove one of the two`, start);
      }
      if (this.peek() === CLOSE_MAP) break;
      if (this.peek() !== COMMA) throw this.unexpected('"," or "}"');
      this.offset++;
    }
    this.offset++;
    return entries;
  }

  private list(depth: number): Value[] {
    const items: Value[] = [];
    while (items.length > 0 || this.peek() !== CLOSE_LIST) {
      items.push(this.value(depth));
      if (this.peek() === CLOSE_LIST) break;
      if (this.peek() !== COMMA) throw this.unexpected('"," or "]"');
      this.offset++;
    }
    this.offset++;
    return items;
  }

  private string(): string {
    const { text, offset: start } = this;
    let escaped = false;
    let end = start + 1;
    for (; ; end++) {
      if (end >= text.length) throw UNFINISHED;
      const code = text.charCodeAt(end);
      if (code === QUOTE) break;
      if (code === BACKSLASH) {
        escaped = true;
        end++;
      } else if (code < 32) {
        throw new JsonError("a string holds a line break or control character; is a closing quote missing?", end);
      }
    }
    this.offset = end + 1;
    if (!escaped) return text.slice(start + 1, end);
    try {
      return JSON.parse(text.slice(start, end + 1)) as string;
    } catch {
      throw new JsonError("a string holds an unknown escape; write a backslash as \\\\", start);
    }
  }

  private scalar(depth: number): Value {
    const { text, offset: start } = this;
    NUMBER.lastIndex = start;
    if (NUMBER.test(text)) {
      this.offset = NUMBER.lastIndex;
      // A chunk may end on "1." or "1e+", which the next one completes.
      if (depth > 0 && text.length - this.offset < 3 && /^[.eE+-]*$/.test(text.slice(this.offset))) throw UNFINISHED;
      return new Numeral(text.slice(start, this.offset));
    }
    for (const [word, value] of WORDS) {
      if (text.startsWith(word, start)) {
        this.offset += word.length;
        return value;
      }
      if (text.length - start < word.length && word.startsWith(text.slice(start))) throw UNFINISHED;
    }
    throw this.unexpected("a value");
  }
}

export function parseJson(text: string): Value {
  const parser = new JsonParser(text);
  const value = parser.value();
  if (!Number.isNaN(parser.peek())) throw parser.unexpected("the end");
  return value;
}

/** Undefined for text that is not JSON, or that a fixture cannot nest: it repeats a key or is too deep. */
export function tryParseJson(text: string): Value | undefined {
  try {
    return parseJson(text);
  } catch (error) {
    if (error instanceof JsonError) return undefined;
    throw error;
  }
}
