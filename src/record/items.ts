// To join two versions of a list as sets, it is enough to know a hash of each item of their ancestor.
import { isContainer, isScalar } from "../references/documents/kind.js";
import { Layer } from "../references/documents/layer.js";
import type { Field } from "../schema/model.js";
import type { Cell } from "../values/value.js";
import { type Fingerprint, hashOf, IN_SOURCE, shortHash } from "./keys.js";
import { hashAt, sourceOf } from "./outline.js";

/** In a fingerprint, this and a column's name hold the hash of its whole value, and then those of its items. */
export const ITEMS = `${IN_SOURCE}[`;

export interface List {
  layer: Layer;
  /** As the document spells them, by their hashes. A number is the same item as its digits in a string. */
  items: Map<string, string>;
}

/** Undefined for any other value. A list of PHP's keeps its numbers when it loses an item. */
export function openList(field: Field, cell: Cell): List | undefined {
  const layer = cell === null ? undefined : Layer.of(cell, field.column.valueType);
  const { root, kind } = layer ?? {};
  if (
    !layer ||
    !kind?.composeList ||
    !isContainer(root!) ||
    root.members.some(({ step }) => typeof step !== "number")
  ) {
    return undefined;
  }
  const items = root.members.map(({ value: part }) => {
    return [isScalar(part) ? shortHash(part.text) : hashAt({ layer, part }), sourceOf({ layer, part })] as const;
  });
  return { layer, items: new Map(items) };
}

export function itemHashes(field: Field, cell: Cell): Set<string> | undefined {
  const list = openList(field, cell);
  return cell === null || list ? new Set(list?.items.keys()) : undefined;
}

/** The entry of a fingerprint, for a field that may be joined so. */
export function itemsEntry(field: Field, cell: Cell): [string, string][] {
  const hashes = field.resolutions?.some(({ by }) => by === "union") && itemHashes(field, cell);
  return hashes ? [[ITEMS + field.column.name, [hashOf(field, cell), ...hashes].join()]] : [];
}

export function recordedItems(fingerprint: Fingerprint, { column: { name } }: Field): Set<string> | undefined {
  const [whole, ...items] = fingerprint.get(ITEMS + name)?.split(",") ?? [];
  return whole !== undefined && whole === fingerprint.get(name) ? new Set(items) : undefined;
}
