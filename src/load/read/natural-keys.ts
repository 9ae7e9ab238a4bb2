import { declaredReference, type Model } from "../../schema/model.js";
import { keyFields, keyLeaves, keyPaths } from "../../schema/natural-keys.js";
import { DbgraftError } from "../../support/errors.js";
import { show } from "../../values/json-text.js";
import type { Value } from "../../values/value.js";

/** For each field of a model's key, how many items of the array it expands to; 0 for a plain value. */
const widthsByModel = new WeakMap<Model, number[]>();

function widthsOf(model: Model): number[] {
  let widths = widthsByModel.get(model);
  if (widths) return widths;
  const targets = keyFields(model).map((field) => declaredReference(field)?.model);
  widths = targets.map((target) => (target?.naturalKey?.portable ? keyLeaves(target).length : 0));
  widthsByModel.set(model, widths);
  return widths;
}

export function noNaturalKey({ label }: Model, key: Value[]): DbgraftError {
  const advice = "Declare `naturalKey` for it in the config, or refer to it by id.";
  return new DbgraftError("REFERENCE", `${show(key)} is a natural key, but ${label} has none. ${advice}`);
}

/** From a natural key's array to a value for each of the key's fields. */
export function splitNaturalKey(model: Model, key: Value[]): Value[] {
  if (!model.naturalKey) throw noNaturalKey(model, key);
  const leaves = key.some(Array.isArray) ? key.flat() : key;
  let next = 0;
  const values = widthsOf(model).map((width) => {
    if (width === 0) return leaves[next++]!;
    const inner = leaves.slice(next, next + width);
    next += width;
    return inner.every((leaf) => leaf === null) ? null : inner;
  });
  if (next === leaves.length) return values;
  const problem = `${show(key)} does not fit the natural key of ${model.label}, which is [${keyPaths(model).join(", ")}]`;
  const advice = "If the fixture means another key, declare it as `naturalKey` in the config.";
  throw new DbgraftError("REFERENCE", `${problem}. ${advice}`);
}
