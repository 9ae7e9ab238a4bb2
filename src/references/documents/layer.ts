import { isUtf8 } from "node:buffer";
import { remember } from "../../support/collections.js";
import { MAX_NESTING } from "../../support/limits.js";
import { toCell } from "../../values/codec.js";
import { isJson } from "../../values/json-parser.js";
import { type Cell, cellText, type Kind, Stored, type ValueType } from "../../values/value.js";
import { ARRAY_KIND } from "./array.js";
import { JSON_KIND } from "./json.js";
import { type DocumentKind, isContainer, isScalar, type Part, type Scalar, type Span } from "./kind.js";
import { countsBytes, PHP_KIND } from "./php.js";

/** The kinds that any text may be. */
const KINDS = [JSON_KIND, PHP_KIND];
const KIND_OF_COLUMN: Partial<Record<Kind, DocumentKind>> = { json: JSON_KIND, array: ARRAY_KIND };

/** How many documents may stand inside each other's strings. docs/reference/references.md states it. */
export const MOST_LAYERS = 8;

/** Where a text stands in a value: the start of each scalar that leads to its layer, and then its own start and end. */
export type Spot = number[];

/** A value's text, or a scalar's inside it, with the document that this text is, if any. */
export class Layer {
  readonly kind?: DocumentKind;
  readonly root?: Part;
  /** An edit might break it, so nothing in it is touched. */
  readonly isUnreadable: boolean;
  private scalarList?: Scalar[];
  private inner?: Map<Scalar, Layer>;

  constructor(
    readonly text: string,
    private readonly address: number[] = [],
    kind = KINDS.find((one) => one.opens(text)),
  ) {
    const root = kind?.parse(text);
    const isTooDeep = root
      ? address.length >= MOST_LAYERS
      : kind === JSON_KIND && text.length > MAX_NESTING && isJson(text);
    this.isUnreadable = isTooDeep || (!root && countsBytes(text));
    if (root && !isTooDeep) {
      this.kind = kind;
      this.root = root;
    }
  }

  /** Undefined for bytes that are not UTF-8. */
  static of(cell: NonNullable<Cell>, type: ValueType): Layer | undefined {
    if (!holdsBytes(cell, type)) return new Layer(cellText(cell), [], KIND_OF_COLUMN[type.kind]);
    const bytes = Buffer.from(cellText(cell), "base64");
    return isUtf8(bytes) ? new Layer(bytes.toString()) : undefined;
  }

  open(scalar: Scalar): Layer {
    this.inner ??= new Map();
    return remember(this.inner, scalar, () => new Layer(scalar.text, [...this.address, scalar.start]));
  }

  /** Keys and values, in the order of the text. */
  get scalars(): Scalar[] {
    return (this.scalarList ??= this.root ? [...partsIn(this.root)].filter(isScalar) : []);
  }

  /** This one, and all inside it. */
  *layers(): Generator<Layer, void, void> {
    yield this;
    for (const scalar of this.scalars) yield* this.open(scalar).layers();
  }

  /** The last one that starts at the position or before it. */
  scalarAt(position: number): Scalar | undefined {
    const { scalars } = this;
    return scalars[firstAbove(scalars.length, (at) => scalars[at]!.start, position) - 1];
  }

  /** The innermost layer that has all of a span. Undefined where that is part of a document's syntax. */
  locate({ start, end }: Span): [Layer, Span] | undefined {
    if (!this.kind) return [this, { start, end }];
    const scalar = this.scalarAt(start);
    if (!scalar) return undefined;
    const inner = this.open(scalar);
    const positionOf = (inner.positionOf ??= this.kind.positions(this.text, scalar));
    const within = (position: number): number => firstAbove(scalar.text.length + 1, positionOf, position) - 1;
    const span = { start: within(start), end: within(end) };
    const isExact = span.start >= 0 && positionOf(span.start) === start && positionOf(span.end) === end;
    return isExact ? inner.locate(span) : undefined;
  }

  /** From its own text to that of the layer around it. */
  private positionOf?: (position: number) => number;

  spotOf({ start, end }: Span = { start: 0, end: this.text.length }): Spot {
    return [...this.address, start, end];
  }
}

export function* partsIn(part: Part): Iterable<Part> {
  yield part;
  for (const { key, value } of isContainer(part) ? part.members : []) {
    if (key) yield key;
    yield* partsIn(value);
  }
}

/** Among numbers that rise, the index of the first that is above the limit. */
function firstAbove(length: number, numberAt: (index: number) => number, limit: number): number {
  let low = 0;
  for (let high = length; low < high;) {
    const middle = (low + high) >>> 1;
    if (numberAt(middle) > limit) high = middle;
    else low = middle + 1;
  }
  return low;
}

function holdsBytes(cell: NonNullable<Cell>, { kind }: ValueType): boolean {
  return cell instanceof Stored ? cell.storage === "blob" : kind === "binary";
}

/** The cell for a text that is to be stored as another cell is. It is held to the column's limits. */
export function cellLike(cell: NonNullable<Cell>, text: string, type: ValueType): NonNullable<Cell> {
  const stored = holdsBytes(cell, type) ? Buffer.from(text).toString("base64") : text;
  if (type.kind === "text" && typeof cell === "string") return toCell(stored, type)!;
  return toCell(new Stored(cell instanceof Stored ? cell.storage : "json", stored), type)!;
}

export function compareSpots(one: Spot, other: Spot): number {
  const at = one.findIndex((number, index) => number !== other[index]);
  return at === -1 ? one.length - other.length : one[at]! - (other[at] ?? -1);
}

/** @param later Is not before the other. */
export function overlap(earlier: Spot, later: Spot): boolean {
  return earlier.slice(0, -2).join() === later.slice(0, -2).join() && later.at(-2)! < earlier.at(-1)!;
}
