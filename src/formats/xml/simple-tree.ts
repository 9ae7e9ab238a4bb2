import { TEXT, type XmlNode } from "./elements.js";

// The general parser and its validator take most of a load's time. This reads the plain style that dumps have.

interface Tag {
  name: string;
  isEnd: boolean;
  isEmpty: boolean;
  attributes?: XmlNode[":@"];
}

const TAG = /^<(\/?)(object|field|natural|None)((?: (?:model|pk|name|type|rel|to|stored|xml:space)="[^"<]*")*)(\/?)>$/;
const ATTRIBUTE = / ([^=]+)="([^"]*)"/g;
const DEEPEST = 20;
const MOST_REMEMBERED = 2000;

/** A file repeats the same few tags, all but those of its objects. */
const knownTags = new Map<string, Tag>();

function parseTag(text: string): Tag | undefined {
  const [, end, name, list, empty] = TAG.exec(text) ?? [];
  if (name === undefined || (end && (list || empty))) return undefined;
  const tag: Tag = { name, isEnd: end === "/", isEmpty: empty === "/" };
  for (const [, key, value] of list!.matchAll(ATTRIBUTE)) {
    tag.attributes ??= {};
    if (key! in tag.attributes) return undefined;
    tag.attributes[key!] = value;
  }
  return tag;
}

function readTag(text: string): Tag | undefined {
  if (text.startsWith("<object ")) return parseTag(text);
  const known = knownTags.get(text);
  if (known) return known;
  // A slice would keep all the text that it was cut from in memory.
  const copy = structuredClone(text);
  const tag = parseTag(copy);
  if (knownTags.size >= MOST_REMEMBERED) knownTags.clear();
  if (tag) knownTags.set(copy, tag);
  return tag;
}

/** The tree that the general parser gives of one element. Undefined for any other style, and for what is not valid. */
export function parseSimpleTree(xml: string): XmlNode | undefined {
  const top: XmlNode[] = [];
  const open: { name: string; siblings: XmlNode[] }[] = [];
  let children = top;
  for (let at = 0; at < xml.length;) {
    const start = xml.indexOf("<", at);
    const end = xml.indexOf(">", start) + 1;
    const tag = start === -1 || end === 0 ? undefined : readTag(xml.slice(start, end));
    if (!tag) return undefined;
    if (start > at) children.push({ [TEXT]: xml.slice(at, start) });
    at = end;

    if (tag.isEnd) {
      const closed = open.pop();
      if (closed?.name !== tag.name) return undefined;
      children = closed.siblings;
      continue;
    }
    const inner: XmlNode[] = [];
    children.push(nodeOf(tag, inner));
    if (tag.isEmpty) continue;
    if (open.push({ name: tag.name, siblings: children }) > DEEPEST) return undefined;
    children = inner;
  }
  return open.length === 0 && top.length === 1 ? top[0] : undefined;
}

/** Literal keys, since an object with a computed one is several times slower to make. */
function nodeOf({ name, attributes }: Tag, children: XmlNode[]): XmlNode {
  if (name === "field") return { field: children, ":@": attributes };
  if (name === "natural") return { natural: children, ":@": attributes };
  return name === "object" ? { object: children, ":@": attributes } : { None: children, ":@": attributes };
}
