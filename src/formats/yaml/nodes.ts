import { CST, isAlias, isScalar, isSeq, type ParsedNode, type Scalar, type YAMLMap } from "yaml";
import { MAX_ALIASED_VALUES, MAX_NESTING, MAX_OBJECT_CHARACTERS, TOO_DEEP, TOO_LARGE } from "../../support/limits.js";
import { scalarText } from "../../values/codec.js";
import { type Mapping, Untyped, type Value } from "../../values/value.js";
import { malformed } from "../format.js";

interface Anchor {
  value: Value;
  /** What one use of it adds to an object, once every alias inside it is expanded. */
  values: number;
  characters: number;
  height: number;
}

const STANDARD_TAG = /^tag:yaml\.org,2002:(?:python\/)?/;
const LONG = 16 * 1024;
export const OLD_LINE_BREAK = /[\x85\u2028\u2029]/;
const TYPED_TAGS = ["bool", "int", "long", "float", "timestamp", "null", "none"];

export function plainValue(text: string): Value {
  return /^(?:|~|null|Null|NULL)$/.test(text) ? null : new Untyped(text, "yaml");
}

/** Turns parsed nodes into values. It keeps the anchors itself, since they reach across batches. */
export class NodeReader {
  private readonly anchors = new Map<string, Anchor>();
  private readonly lifted = new Map<number, string>();
  private values = 0;
  private aliased = 0;
  private characters = 0;
  private deepest = 0;

  constructor(private readonly lineAt: (offset: number) => number) {}

  /** The composer joins a quoted string one character at a time, at 30 bytes each. JSON can read most long ones. */
  liftLongStrings(document: CST.Document): void {
    CST.visit(document, ({ value }) => {
      if (value?.type !== "double-quoted-scalar" || value.source.length < LONG) return;
      try {
        this.lifted.set(value.offset, JSON.parse(value.source) as string);
        value.source = '""';
      } catch {
        // It has line breaks or escapes of YAML's own.
      }
    });
  }

  /** To YAML 1.1 these end a line, so PyYAML indents after them. A 1.2 parser would keep that in the value. */
  liftOldLineBreaks(document: CST.Document): void {
    CST.visit(document, ({ value }) => {
      if (value?.type !== "single-quoted-scalar" || !OLD_LINE_BREAK.test(value.source)) return;
      const text = value.source.slice(1, -1).replaceAll("''", "'");
      // The first line feed of a run only folds.
      const unfold = (run: string): string =>
        run.replace(/[ \t]/g, "").replaceAll("\x85", "\n").replace(/^\n/, "") || " ";
      this.lifted.set(value.offset, text.replace(/[ \t]*(?:[\n\x85\u2028\u2029][ \t]*)+/g, unfold));
      value.source = "''";
    });
  }

  read(node: ParsedNode | null): Value {
    this.values = this.aliased = this.characters = this.deepest = 0;
    return this.convert(node, 0);
  }

  private fail(node: ParsedNode, problem: string): never {
    throw malformed(this.lineAt(node.range[0]), problem);
  }

  private convert(node: ParsedNode | null, depth: number): Value {
    if (node === null) return null;
    if (depth > MAX_NESTING) this.fail(node, TOO_DEEP);
    if (isAlias(node)) return this.expand(node, this.anchors.get(node.source), depth);
    const { values, characters, deepest } = this;
    this.values++;
    this.deepest = depth;
    let value: Value;
    if (isScalar(node)) value = this.scalar(node);
    else if (node.tag && !/^(seq|map|list|tuple|dict)$/.test(node.tag.replace(STANDARD_TAG, ""))) this.unknownTag(node);
    else if (isSeq(node)) value = node.items.map((item) => this.convert(item, depth + 1));
    else value = this.mapping(node, depth + 1);
    if (node.anchor) {
      const size = {
        values: this.values - values,
        characters: this.characters - characters,
        height: this.deepest - depth,
      };
      this.anchors.set(node.anchor, { value, ...size });
    }
    this.deepest = Math.max(deepest, this.deepest);
    return value;
  }

  private expand(node: ParsedNode & { source: string }, anchor: Anchor | undefined, depth: number): Value {
    if (!anchor) this.fail(node, `the alias *${node.source} has no finished anchor before it`);
    this.values += anchor.values;
    this.aliased += anchor.values;
    this.characters += anchor.characters;
    this.deepest = Math.max(this.deepest, depth + anchor.height);
    if (this.aliased > MAX_ALIASED_VALUES) {
      this.fail(node, `the aliases in one object expand to more than the limit of ${MAX_ALIASED_VALUES} values`);
    }
    if (this.characters > MAX_OBJECT_CHARACTERS) this.fail(node, TOO_LARGE);
    return this.deepest > MAX_NESTING ? this.fail(node, TOO_DEEP) : anchor.value;
  }

  private scalar(node: Scalar.Parsed): Value {
    const text = this.lifted.get(node.range[0]) ?? node.source;
    this.lifted.delete(node.range[0]);
    this.characters += text.length;
    const tag = node.tag?.replace(STANDARD_TAG, "");
    if (tag === "binary") return new Untyped(text, "base64");
    if (tag === undefined ? node.type !== "PLAIN" : ["str", "unicode", "!"].includes(tag)) return text;
    if (tag !== undefined && !TYPED_TAGS.includes(tag)) this.unknownTag(node);
    return plainValue(text);
  }

  private unknownTag(node: ParsedNode): never {
    this.fail(node, `the tag ${node.tag!.replace(/^tag:yaml\.org,2002:/, "!!")} is not supported; write a plain value`);
  }

  private mapping(node: YAMLMap.Parsed, depth: number): Mapping {
    const entries: Mapping = new Map();
    const merged: Value[] = [];
    for (const pair of node.items) {
      const key = this.convert(pair.key, depth);
      const value = this.convert(pair.value, depth);
      const name = key === null && isScalar(pair.key) ? pair.key.source : scalarText(key);
      if (name === undefined) this.fail(pair.key ?? node, "a key must be a name, not a list or mapping");
      if (key instanceof Untyped && name === "<<") merged.push(...(Array.isArray(value) ? value : [value]));
      else if (entries.has(name)) this.fail(pair.key, `duplicate key ${JSON.stringify(name)}; remove one of the two`);
      else entries.set(name, value);
    }
    for (const defaults of merged) {
      if (!(defaults instanceof Map)) this.fail(node, "<< takes a mapping or a list of mappings");
      for (const [name, value] of defaults) if (!entries.has(name)) entries.set(name, value);
    }
    return entries;
  }
}
