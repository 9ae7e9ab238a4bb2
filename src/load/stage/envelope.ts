import { DbgraftError } from "../../support/errors.js";
import { suggest } from "../../support/text.js";
import { scalarText } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import type { Mapping, Value } from "../../values/value.js";

/** A fixture's object, in Django's form or that of sequelize-fixtures. */
export interface Envelope {
  label: string;
  pk?: Value;
  fields: Mapping;
  isSequelizeFixture: boolean;
  /** The `keys` of sequelize-fixtures. */
  keys?: string[];
}

const DJANGO_KEYS = ["model", "pk", "fields"];
const SEQUELIZE_KEYS = ["model", "data", "keys", "buildOptions", "saveOptions", "ignoreSet"];

export const NOT_LOADABLE =
  "Output of --expand or --flat cannot be loaded. For a subset that loads on its own, dump with --with-dependencies.";

export function invalid(problem: string): never {
  throw new DbgraftError("FIXTURE", problem);
}

function names(value: Value | undefined, what: string): string[] | undefined {
  if (value === undefined || value === null) return undefined;
  return [value].flat().map((name) => scalarText(name) ?? invalid(`${what} must be a list of names.`));
}

export function readEnvelope(object: Value): Envelope {
  if (!(object instanceof Map)) invalid(`expected an object with "model" and "fields", but found ${show(object)}.`);
  const isSequelizeFixture = object.has("data") && !object.has("fields");
  const allowed = isSequelizeFixture ? SEQUELIZE_KEYS : DJANGO_KEYS;
  const label = scalarText(object.get("model")) ?? invalid(`the object has no "model". ${NOT_LOADABLE}`);
  for (const key of object.keys()) {
    // Such keys are how people write comments in JSON.
    if (allowed.includes(key) || /^(_|\/\/|#|\$?comment$)/.test(key)) continue;
    const isFlat = !isSequelizeFixture && !object.has("fields");
    invalid(`unknown key "${key}" beside "model".${suggest(key, allowed)}${isFlat ? ` ${NOT_LOADABLE}` : ""}`);
  }
  let fields = object.get(isSequelizeFixture ? "data" : "fields") ?? new Map<string, Value>();
  if (!(fields instanceof Map))
    invalid(`"${isSequelizeFixture ? "data" : "fields"}" must be a mapping, not ${show(fields)}.`);
  if (!isSequelizeFixture)
    return { label: label.trim(), pk: object.get("pk") ?? undefined, fields, isSequelizeFixture };
  const options = object.get("saveOptions");
  const saved = names(options instanceof Map ? options.get("fields") : undefined, "saveOptions.fields");
  // Associations are set whatever is saved.
  if (saved) fields = new Map([...fields].filter(([name, value]) => saved.includes(name) || Array.isArray(value)));
  return { label: label.trim(), fields, isSequelizeFixture, keys: names(object.get("keys"), '"keys"') };
}

/** Whether a field's value is an object that `--expand` nested there. */
export function isExpanded(value: Value): boolean {
  const first = Array.isArray(value) ? value[0] : value;
  return first instanceof Map && first.has("model") && first.get("fields") instanceof Map;
}
