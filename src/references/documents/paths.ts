import type { EmbeddedRule, Field } from "../../schema/model.js";
import type { JsonPath, Selector } from "../../values/json-path.js";
import { isContainer, isScalar, type Member, memberOf, type Part, type Span } from "./kind.js";
import { type Layer, partsIn } from "./layer.js";

/** A part of a layer's document, or all of a layer that is none. */
export interface Place {
  layer: Layer;
  part?: Part;
}

/** A text that a rule takes for an id. */
export interface Hit {
  layer: Layer;
  /** All of the layer, if there is none. */
  span?: Span;
  target?: Field;
  /** It only looks like an id. */
  isLoose?: boolean;
}

export const topOf = (layer: Layer): Place => ({ layer, part: layer.root });

/** A scalar stands for the text or the document that it holds. */
export function opened(place: Place): Place {
  const { layer, part } = place;
  return part && isScalar(part) ? opened(topOf(layer.open(part))) : place;
}

function fits({ step, filter }: Selector, { step: own, value }: Member): boolean {
  if (!filter) return step === undefined || String(step) === String(own);
  const tested = memberOf(value, filter.key);
  return tested !== undefined && isScalar(tested) && tested.text === filter.text;
}

/** The places that a path names, and the unreadable layers that may hide others. */
export function* select(start: Place, path: JsonPath, at = 0): Generator<Place, void, void> {
  const place = opened(start);
  const { layer, part } = place;
  const selector = path[at];
  if (!selector || layer.isUnreadable) return yield place;
  for (const member of part && isContainer(part) ? part.members : []) {
    const chosen = selector.isKey ? member.key : member.value;
    if (chosen && fits(selector, member)) yield* select({ layer, part: chosen }, path, at + 1);
    if (selector.atAnyDepth) yield* select({ layer, part: member.value }, path, at);
  }
}

/** A place itself, or each item of the list that it is. A list of PHP's keeps its numbers when it loses an item. */
function* itemsAt(start: Place): Generator<Place, void, void> {
  const place = opened(start);
  const { layer, part } = place;
  if (!part || !isContainer(part)) return yield place;
  for (const { step, value } of part.members) if (typeof step === "number") yield* itemsAt({ layer, part: value });
}

/** Every layer at a place or inside it. */
function* layersAt({ layer, part }: Place): Generator<Layer, void, void> {
  if (part === layer.root) return yield* layer.layers();
  for (const inner of partsIn(part!)) if (isScalar(inner)) yield* layer.open(inner).layers();
}

const LISTED_NUMBERS = /^[\d\s,]+$/;

/** The first group of each match, or each number of the list that this group is. */
function* matchesIn(text: string, pattern: RegExp): Iterable<Span> {
  for (const match of text.matchAll(pattern)) {
    const [start, end] = match.indices![1] ?? [];
    if (start === undefined) continue;
    if (!LISTED_NUMBERS.test(match[1]!)) yield { start, end: end! };
    else {
      for (const { 0: number, index } of match[1]!.matchAll(/\d+/g)) {
        yield { start: start + index, end: start + index + number.length };
      }
    }
  }
}

/** A hit in an unreadable layer says that something may have been missed there. */
export function* hitsOf(start: Place, { path, pattern, target, isCertain }: EmbeddedRule): Iterable<Hit> {
  const places = path ? select(start, path) : [opened(start)];
  for (const place of path || pattern ? places : itemsAt(start)) {
    if (!pattern && !place.part) yield { layer: place.layer, target };
    for (const layer of pattern ? layersAt(place) : []) {
      for (const match of matchesIn(layer.text, pattern!)) {
        const [inner, span] = layer.locate(match) ?? [];
        if (inner) yield { layer: inner, span, target, isLoose: !isCertain };
      }
    }
  }
}
