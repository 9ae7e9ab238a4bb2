// Joins a document that both sides have changed, key by key. A list is taken as a whole, unless it is a set.
import { openList } from "../record/items.js";
import { hashAt, keyOf, mappingAt, openMapping, type Outline, sourceOf } from "../record/outline.js";
import { applyEdits, isScalar } from "../references/documents/kind.js";
import { cellLike } from "../references/documents/layer.js";
import { type Place, topOf } from "../references/documents/paths.js";
import type { Field } from "../schema/model.js";
import { distinct } from "../support/collections.js";
import { codeOf } from "../support/errors.js";
import type { Cell } from "../values/value.js";

class Clash extends Error {}

/** What a member is to be, as its document spells it. Undefined for one that is not to be there. */
function joinPart(
  ancestor: Outline | undefined,
  ours: Place | undefined,
  theirs: Place | undefined,
): string | undefined {
  const [our, their] = [ours, theirs].map((place) => place && hashAt(place));
  if (our === their || their === ancestor?.hash) return ours && sourceOf(ours);
  if (our === ancestor?.hash) return theirs && sourceOf(theirs);
  if (!ancestor || !ours || !theirs) throw new Clash();
  return joinMappings(ancestor, ours, theirs);
}

function joinMappings(ancestor: Outline, ours: Place, theirs: Place): string {
  const { layer, part } = ours;
  if (part && isScalar(part) && theirs.part && isScalar(theirs.part)) {
    const text = joinMappings(ancestor, topOf(layer.open(part)), topOf(theirs.layer.open(theirs.part)));
    const edits = layer.kind!.edit(layer.text, part, [{ start: 0, end: part.text.length, text }]);
    return applyEdits(
      sourceOf(ours),
      edits.map((edit) => ({ ...edit, start: edit.start - part.start, end: edit.end - part.start })),
    );
  }
  const sides = [ours, theirs].map((place) => (place.part?.type === "map" ? mappingAt(place) : undefined));
  if (!ancestor.members || sides.includes(undefined) || layer.kind !== theirs.layer.kind) throw new Clash();
  const byKey = sides.map((side) => new Map(side!.part.members.map((member) => [keyOf(member), member])));
  const members = distinct(byKey.flatMap((own) => [...own.keys()])).flatMap((key): [string, string][] => {
    const placesOf = (name: "key" | "value"): (Place | undefined)[] =>
      byKey.map((own, at) => own.get(key) && { layer: sides[at]!.layer, part: own.get(key)![name] });
    const [our, their] = placesOf("value");
    const value = joinPart(ancestor.members!.get(key), our, their);
    return value === undefined ? [] : [[sourceOf(placesOf("key").find(Boolean)!), value]];
  });
  const [ourHead, theirHead] = sides.map((side) => layer.kind!.compose!(side!.layer.text, side!.part, []));
  // PHP's objects of two classes.
  if (ourHead !== theirHead) throw new Clash();
  return layer.kind!.compose!(layer.text, sides[0]!.part, members);
}

/** Undefined unless all three are mappings, and the two sides have changed different places. */
export function joinDocuments(field: Field, ancestor: Outline | undefined, ours: Cell, theirs: Cell): Cell | undefined {
  const [our, their] = [ours, theirs].map((cell) => ancestor && openMapping(field, cell));
  return our && their && stored(field, ours!, () => joinMappings(ancestor!, our, their));
}

/** Ours and then theirs, without the items that either side has removed. Undefined unless both are lists of one kind. */
export function joinLists(field: Field, ancestor: Set<string>, ours: Cell, theirs: Cell): Cell | undefined {
  const [our, their] = [ours, theirs].map((cell) => openList(field, cell));
  if (!our || !their || our.layer.kind !== their.layer.kind) return undefined;
  const staying = [...our.items].filter(([hash]) => their.items.has(hash) || !ancestor.has(hash));
  const added = [...their.items].filter(([hash]) => !our.items.has(hash) && !ancestor.has(hash));
  if (added.length === 0 && staying.length === our.items.size) return ours;
  return stored(field, ours!, () => our.layer.kind!.composeList!([...staying, ...added].map(([, item]) => item)));
}

function stored(field: Field, ours: NonNullable<Cell>, join: () => string): Cell | undefined {
  try {
    return cellLike(ours, join(), field.column.valueType);
  } catch (error) {
    // What is too long for the column is a conflict too.
    if (error instanceof Clash || codeOf(error) === "VALUE") return undefined;
    throw error;
  }
}
