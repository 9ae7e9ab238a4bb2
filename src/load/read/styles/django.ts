import type { Mapping } from "../../../values/value.js";
import type { Incoming } from "../incoming.js";
import { invalidField, NOT_LOADABLE } from "../invalid.js";
import { holdsNothing } from "../list-items.js";
import { type Envelope, readIsMarker, readLabel, readMapping } from "./style.js";

const KEYS = ["model", "pk", "fields", "delete"];

/** Django's style, which is also that of dumps: `model`, `pk` and `fields`. */
export function openDjangoObject(item: Mapping): Envelope {
  const label = readLabel(item, KEYS, item.has("fields") ? "" : ` ${NOT_LOADABLE}`);
  const fields = readMapping(item, "fields");
  return { label, pk: item.get("pk") ?? undefined, fields, isMarker: readIsMarker(item), applyStyle };
}

/** Whole objects under a reverse relation have been taken out by now. */
function applyStyle(object: Incoming): void {
  if (object.lists.every(({ relation }) => "join" in relation)) return;
  const keys = object.lists.find(({ relation, items }) => !("join" in relation) && !holdsNothing(items));
  if (keys) invalidField(keys.relation.name, ` takes whole objects, and no keys. ${NOT_LOADABLE}`);
  object.lists = object.lists.filter(({ relation }) => "join" in relation);
}
