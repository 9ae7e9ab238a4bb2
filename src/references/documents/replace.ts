// `--replace`: one text for another, wherever it stands in a value.
import { literalPattern } from "../../support/text.js";
import { type Cell, cellText, type ValueType } from "../../values/value.js";
import { Layer, partsIn } from "./layer.js";
import { type Replacements, rewritten } from "./rewrite.js";

const asCodes = (text: string): string =>
  text.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** How JSON that stands inside other text may spell a text. In an HTML comment, it avoids two hyphens. */
const SPELLINGS = [
  (text: string): string => text.replaceAll("/", "\\/"),
  (text: string): string => text.replace(/[\x80-\uffff]/g, asCodes),
  (text: string): string => text.replaceAll("--", asCodes),
];

/** The characters that both start with. */
function sharedStart(one: string[], other: string[]): string {
  const at = one.findIndex((character, index) => character !== other[index]);
  return one.slice(0, at === -1 ? undefined : at).join("");
}

/** Only what differs is written, so that a document keeps its own spelling of the rest. */
function difference(from: string, to: string): { before: number; after: number; text: string } {
  const before = sharedStart([...from], [...to]).length;
  const [one, other] = [from, to].map((text) => [...text.slice(before)].reverse());
  const after = sharedStart(one!, other!).length;
  return { before, after, text: to.slice(before, to.length - after) };
}

export class Replacer {
  private readonly differences: Map<string, ReturnType<typeof difference>>;
  /** The longest that fits comes first, and what has been put in is not looked at again. */
  private readonly pattern: RegExp;

  constructor(pairs: Map<string, string>) {
    let all = [...pairs];
    // Where a spelling makes no difference, the plainer one comes later and holds.
    for (const spell of SPELLINGS) all = [...all.map((pair) => pair.map(spell) as [string, string]), ...all];
    this.differences = new Map(all.map(([from, to]) => [from, difference(from, to)]));
    const texts = [...this.differences.keys()].sort((a, b) => b.length - a.length);
    this.pattern = new RegExp(texts.map(literalPattern).join("|"), "g");
  }

  /** @param noteUnreadable Is called if the text stands where an edit might break the value, and is left there. */
  replace(cell: NonNullable<Cell>, type: ValueType, noteUnreadable: () => void): NonNullable<Cell> {
    const isText = typeof cell === "string" && type.kind !== "binary";
    // Without a backslash, every layer spells the text as it is.
    if (isText && !cell.includes("\\") && !this.isIn(cell)) return cell;
    const top = Layer.of(cell, type);
    if (!top && this.isIn(Buffer.from(cellText(cell), "base64").toString())) noteUnreadable();
    const replacements = top ? [...this.replacementsIn(top, noteUnreadable)] : [];
    return replacements.length > 0 ? rewritten(cell, type, replacements) : cell;
  }

  private isIn(text: string): boolean {
    return text.search(this.pattern) !== -1;
  }

  private *replacementsIn(layer: Layer, noteUnreadable: () => void): Generator<Replacements[number], void, void> {
    const { root, text: source, isUnreadable } = layer;
    if (isUnreadable && this.isIn(source)) noteUnreadable();
    for (const part of root ? partsIn(root) : []) {
      if (part.type === "string") yield* this.replacementsIn(layer.open(part), noteUnreadable);
      if (part.type === "opaque" && this.isIn(source.slice(part.start, part.end))) {
        noteUnreadable();
      }
    }
    for (const { 0: found, index } of root || isUnreadable ? [] : source.matchAll(this.pattern)) {
      const { before, after, text } = this.differences.get(found)!;
      yield [layer.spotOf({ start: index + before, end: index + found.length - after }), text];
    }
  }
}
