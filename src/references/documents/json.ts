import { MAX_NESTING } from "../../support/limits.js";
import { meaningOf } from "../../values/codec.js";
import { isJson } from "../../values/json-parser.js";
import { quoteJson } from "../../values/json-text.js";
import type { ValueType } from "../../values/value.js";
import {
  applyEdits,
  type Container,
  type DocumentKind,
  type Edit,
  isContainer,
  type Part,
  type Scalar,
} from "./kind.js";

const TOKEN = /[{}[\]]|"[^"\\]*(?:\\.[^"\\]*)*"|[\w.+-]+/g;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

function partOf(token: string, start: number): Part {
  const span = { start, end: start + token.length };
  if (token === "{" || token === "[") return { type: token === "{" ? "map" : "list", members: [], ...span };
  if (!token.startsWith('"')) {
    return NUMBER.test(token) ? { type: "number", text: token, ...span } : { type: "opaque", ...span };
  }
  return { type: "string", text: token.includes("\\") ? (JSON.parse(token) as string) : token.slice(1, -1), ...span };
}

function parse(source: string): Part | undefined {
  if (!isJson(source)) return undefined;
  const top: Container = { type: "list", members: [], start: 0, end: 0 };
  const open = [top];
  let key: Scalar | undefined;
  for (const { 0: token, index } of source.matchAll(TOKEN)) {
    if (token === "}" || token === "]") {
      open.pop()!.end = index + 1;
      continue;
    }
    const { type, members } = open.at(-1)!;
    const value = partOf(token, index);
    if (type === "map" && !key) {
      key = value as Scalar;
      continue;
    }
    members.push({ step: key?.text ?? members.length, key, value });
    key = undefined;
    if (isContainer(value) && open.push(value) > MAX_NESTING) return undefined;
  }
  return top.members[0]!.value;
}

function positions(source: string, { type, text, start, end }: Scalar): (position: number) => number {
  const first = type === "string" ? start + 1 : start;
  if (type === "number" || text.length === end - start - 2) return (position) => first + position;
  const all = new Uint32Array(text.length + 1).fill(first);
  for (let position = 0; position < text.length; position++) {
    const at = all[position]!;
    const escapeLength = source[at + 1] === "u" ? 6 : 2;
    all[position + 1] = at + (source[at] === "\\" ? escapeLength : 1);
  }
  return (position) => all[position]!;
}

function edit(source: string, scalar: Scalar, edits: Edit[]): Edit[] {
  if (scalar.type === "number") {
    const text = applyEdits(scalar.text, edits);
    return [{ start: scalar.start, end: scalar.end, text: NUMBER.test(text) ? text : quoteJson(text) }];
  }
  const positionOf = positions(source, scalar);
  return edits.map(({ start, end, text }) => ({
    start: positionOf(start),
    end: positionOf(end),
    text: quoteJson(text).slice(1, -1),
  }));
}

const JSON_TYPE: ValueType = { kind: "json" };

export const JSON_KIND: DocumentKind = {
  opens: (text) => /^\s*[{["]/.test(text),
  parse,
  positions,
  edit,
  compose: (_source, _map, members) => `{${members.map(([key, value]) => `${key}:${value}`).join(",")}}`,
  composeList: (items) => `[${items.join(",")}]`,
  meaning: (source) => meaningOf(source, JSON_TYPE)!,
};
