import { tryParseJson } from "./json-parser.js";
import { type Codec, refuse, Untyped, type Value } from "./value.js";

type Nested<Leaf> = (Leaf | null | Nested<Leaf>)[];

// Only ASCII's white space is syntax. Any other is part of an element.
const TOKEN = /[ \t-\r]*(?:([{},])|"((?:[^"\\]|\\.)*)"|((?:[^{},"\\]|\\.)+))/gsy;

function bareElement(token: string): string | null {
  const text = token.replace(/^[ \t-\r]+|(\\.)|[ \t-\r]+$/gs, "$1");
  return /^null$/i.test(text) ? null : text.replace(/\\(.)/gs, "$1");
}

/** Django writes each inner list as JSON inside a string, too. */
function unwrapped(items: Value[], dimensions: number): Value[] {
  if (dimensions < 2) return items;
  const inner = items.map((item) => (typeof item === "string" ? tryParseJson(item) : undefined));
  return inner.every((list) => Array.isArray(list)) ? inner.map((list) => unwrapped(list, dimensions - 1)) : items;
}

/** Reads PostgreSQL's array syntax. Undefined for an array with bounds of its own, such as `[0:1]={a,b}`. */
function parseLiteral(text: string): Nested<string> | undefined {
  if (!text.startsWith("{")) return undefined;
  const open: Nested<string>[] = [[]];
  let length = 0;
  for (const [token, mark, quoted, bare] of text.matchAll(TOKEN)) {
    const current = open.at(-1) ?? refuse("is not an array.");
    length += token.length;
    if (mark === "{") {
      const inner: Nested<string> = [];
      current.push(inner);
      open.push(inner);
    } else if (mark === "}") open.pop();
    else if (quoted !== undefined) current.push(quoted.replace(/\\(.)/gs, "$1"));
    else if (bare !== undefined) current.push(bareElement(bare));
  }
  if (open.length !== 1 || open[0]!.length !== 1 || length !== text.length) refuse("is not an array.");
  return open[0]![0] as Nested<string>;
}

function mapLeaves<From, To>(items: Nested<From>, convert: (leaf: From) => To): Nested<To> {
  return items.map((item) => {
    if (item === null) return null;
    return Array.isArray(item) ? mapLeaves(item, convert) : convert(item);
  });
}

function toLiteral(items: Nested<string>): string {
  const written = items.map((item) => {
    if (item === null) return "NULL";
    return Array.isArray(item) ? toLiteral(item) : `"${item.replace(/["\\]/g, "\\$&")}"`;
  });
  return `{${written.join(",")}}`;
}

/** A PostgreSQL array: a list in fixtures, and the engine's own syntax as canonical text. */
export function arrayCodec(
  element: Codec,
  elementFrom: (value: Exclude<Value, null>) => string,
  dimensions = 1,
): Codec {
  const fromList = (items: Value[]): string => toLiteral(mapLeaves(items as Nested<Exclude<Value, null>>, elementFrom));
  const rewrite = (text: string, convert: (leaf: string) => string): string => {
    const items = parseLiteral(text);
    return items ? toLiteral(mapLeaves(items, convert)) : text;
  };

  function fromText(text: string): string {
    if (/^(\{|\[-?\d+:)/.test(text)) return rewrite(text, (leaf) => element.fromText(leaf));
    // Django writes an array as JSON inside a string, and so does XML.
    const items = tryParseJson(text);
    return Array.isArray(items) ? fromList(unwrapped(items, dimensions)) : refuse("is not a list.");
  }

  return {
    fromText,
    fromValue(value) {
      if (Array.isArray(value)) return fromList(value);
      if (value instanceof Untyped) return fromText(value.text);
      return typeof value === "string" ? fromText(value) : refuse("is not a list.");
    },
    toValue(cell) {
      const items = parseLiteral(cell);
      return items ? mapLeaves(items, (leaf) => element.toValue(leaf)) : cell;
    },
    meaning: (cell) => rewrite(cell, (leaf) => element.meaning?.(leaf) ?? leaf),
    checkLimits: (cell) => void mapLeaves(parseLiteral(cell) ?? [], (leaf) => element.checkLimits?.(leaf)),
  };
}

/** Each element of a canonical array, and where it stands there with its quotes. */
export function arrayElements(cell: string): { text: string; start: number; end: number }[] {
  const elements = cell.matchAll(/"((?:[^"\\]|\\.)*)"|[^{},"]+/gs);
  // An array with bounds of its own is as the engine wrote it, so its elements may be bare.
  const first = cell.indexOf("{");
  return [...elements]
    .filter(({ 0: token, index }) => index > first && token !== "NULL")
    .map(({ 0: token, 1: quoted, index }) => ({
      text: quoted?.replace(/\\(.)/gs, "$1") ?? token,
      start: index,
      end: index + token.length,
    }));
}
