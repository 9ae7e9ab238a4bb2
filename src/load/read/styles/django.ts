import type { Mapping } from "../../../values/value.js";
import type { Incoming } from "../incoming.js";
import { invalidField, NOT_LOADABLE } from "../invalid.js";
import { type Envelope, readIsMarker, readLabel, readMapping } from "./style.js";

const KEYS = ["model", "pk", "fields", "delete"];

/** Django's style, which is also that of dumps: `model`, `pk` and `fields`. */
export function openDjangoObject(item: Mapping): Envelope {
  const label = readLabel(item, KEYS, item.has("fields") ? "" : ` ${NOT_LOADABLE}`);
  const fields = readMapping(item, "fields");
  return { label, pk: item.get("pk") ?? undefined, fields, isMarker: readIsMarker(item), applyStyle };
}

function applyStyle({ lists }: Incoming): void {
  for (const { relation } of lists) {
    if (!("join" in relation)) invalidField(relation.name, ` holds rows of another model. ${NOT_LOADABLE}`);
  }
}
