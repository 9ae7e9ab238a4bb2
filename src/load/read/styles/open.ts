import { Outlined } from "../../../formats/format.js";
import { show } from "../../../values/json-text.js";
import type { Mapping, Value } from "../../../values/value.js";
import { invalid } from "../invalid.js";
import { openDjangoObject, OutlinedEnvelope } from "./django.js";
import { openSequelizeObject } from "./sequelize-fixtures.js";
import type { Envelope } from "./style.js";

/** Whether a field's value has the envelope of an object. */
export function hasEnvelope(value: Value): value is Mapping {
  if (!(value instanceof Map) || !value.has("model")) return false;
  return value.get("fields") instanceof Map || value.has("pk") || value.has("delete");
}

/** The one place that tells the styles of fixture apart. */
export function openEnvelope(item: Value | Outlined): Envelope {
  if (item instanceof Outlined) return new OutlinedEnvelope(item);
  if (!(item instanceof Map)) invalid(`expected an object with "model" and "fields", but found ${show(item)}.`);
  return item.has("data") && !item.has("fields") ? openSequelizeObject(item) : openDjangoObject(item);
}
