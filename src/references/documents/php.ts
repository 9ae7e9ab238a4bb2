// What PHP's `serialize` writes. Each string starts with its length in bytes, and PHP reads nothing of a value in which
// one length is wrong.
import { MAX_NESTING } from "../../support/limits.js";
import {
  applyEdits,
  type Container,
  type DocumentKind,
  type Edit,
  isScalar,
  type Member,
  type Part,
  type Scalar,
} from "./kind.js";

const PLAIN = /N;|b:[01];|[rR]:\d+;|i:([+-]?\d+);|d:(?:[\d.eE+-]+|-?INF|NAN);/y;
const COUNTED = /[sOCE]:(\d+):"/y;
const MEMBERS = /:(\d+):\{/y;
const INTEGER = /^(0|-?[1-9]\d*)$/;

class Unreadable extends Error {}

class Parser {
  at = 0;

  constructor(private readonly source: string) {}

  part(depth: number): Part {
    const start = this.at;
    const plain = this.match(PLAIN);
    if (plain?.[1] !== undefined) return { type: "number", text: plain[1], start, end: this.at };
    if (plain) return { type: /^r/i.test(plain[0]) ? "backlink" : "opaque", start, end: this.at };
    const letter = this.source[start];
    const text = letter === "a" ? "" : this.counted(COUNTED, '"');
    if (letter === "a") this.at++;
    if (letter === "a" || letter === "O") return this.container(start, depth);
    if (letter === "C") this.counted(MEMBERS, "}");
    else this.expect(";");
    return letter === "s" ? { type: "string", text, start, end: this.at } : { type: "opaque", start, end: this.at };
  }

  private container(start: number, depth: number): Container {
    const head = this.match(MEMBERS);
    if (!head || depth >= MAX_NESTING) throw new Unreadable();
    const members: Member[] = [];
    while (members.length < Number(head[1])) {
      const key = this.part(depth + 1);
      if (!isScalar(key)) throw new Unreadable();
      const isNumbered = key.type === "number" && Number.isSafeInteger(Number(key.text));
      members.push({ step: isNumbered ? Number(key.text) : key.text, key, value: this.part(depth + 1) });
    }
    this.expect("}");
    // PHP has one type for both, and an empty array may yet become either.
    const isList = this.source[start] === "a" && members.length > 0 && members.every(({ step }, at) => step === at);
    if (isList) for (const member of members) member.key = undefined;
    return { type: isList ? "list" : "map", members, start, end: this.at };
  }

  /** As many bytes as the head says. */
  private counted(head: RegExp, closing: string): string {
    const bytes = Number(this.match(head)?.[1]);
    // No character is shorter than a byte.
    const text = Buffer.from(this.source.slice(this.at, this.at + bytes)).toString("utf8", 0, bytes);
    if (Buffer.byteLength(text) !== bytes || !this.source.startsWith(text, this.at)) throw new Unreadable();
    this.at += text.length;
    this.expect(closing);
    return text;
  }

  private match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.source);
    if (found) this.at = pattern.lastIndex;
    return found;
  }

  private expect(mark: string): void {
    if (this.source[this.at++] !== mark) throw new Unreadable();
  }
}

function parse(source: string): Part | undefined {
  const parser = new Parser(source);
  try {
    const root = parser.part(0);
    return source.slice(parser.at).trim() === "" ? root : undefined;
  } catch (error) {
    if (error instanceof Unreadable) return undefined;
    throw error;
  }
}

function textStart({ type, text, end }: Scalar): number {
  return end - text.length - (type === "string" ? '";' : ";").length;
}

function edit(_source: string, scalar: Scalar, edits: Edit[]): Edit[] {
  const { type, start, end } = scalar;
  const text = applyEdits(scalar.text, edits);
  const head = `s:${Buffer.byteLength(text)}:"`;
  if (type === "number") return [{ start, end, text: INTEGER.test(text) ? `i:${text};` : `${head}${text}";` }];
  const first = textStart(scalar);
  const moved = edits.map((one) => ({ ...one, start: first + one.start, end: first + one.end }));
  return [{ start: start + "s:".length, end: first - ':"'.length, text: String(Buffer.byteLength(text)) }, ...moved];
}

function compose(source: string, { start, end, members: old }: Container, members: [string, string][]): string {
  const head = source.slice(start, old[0]?.key!.start ?? end - 1).replace(/\d+:\{$/, "");
  return `${head}${members.length}:{${members.flat().join("")}}`;
}

export const PHP_KIND: DocumentKind = {
  opens: (text) => /^(a:\d+:\{|[sOC]:\d+:"|i:-?\d+;$)/.test(text),
  parse,
  positions: (_source, scalar) => (position) => textStart(scalar) + position,
  edit,
  compose,
  composeList: (items) => `a:${items.length}:{${items.map((item, at) => `i:${at};${item}`).join("")}}`,
};

/** Whether a text that cannot be parsed has such strings all the same, as a damaged value or a session has. */
export function countsBytes(text: string): boolean {
  return /(?:^|[;{}|])[sSOC]:\d+:"/.test(text);
}
