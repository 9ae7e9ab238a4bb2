import { DbgraftError, located } from "../../support/errors.js";
import { unicodeEscape } from "../../support/text.js";
import { scalarText } from "../../values/codec.js";
import { show, toJson } from "../../values/json-text.js";
import { type Kind, Numeral, Stored, type Value } from "../../values/value.js";
import { asValue, isNested, type OutputField, type OutputObject, type OutputValue, type Writer } from "../format.js";

const DJANGO_TYPES: Partial<Record<Kind, string>> = {
  integer: "IntegerField",
  decimal: "DecimalField",
  float: "FloatField",
  boolean: "BooleanField",
  date: "DateField",
  time: "TimeField",
  timestamp: "DateTimeField",
  duration: "DurationField",
  uuid: "UUIDField",
  json: "JSONField",
  binary: "BinaryField",
  array: "ArrayField",
};

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };
/* eslint-disable no-control-regex -- these are the characters that XML treats specially or cannot hold */
const IN_TEXT = /[&<>\0-\x08\x0b-\x1f\ufffe\uffff]/g;
const IN_ATTRIBUTE = /[&<>"\0-\x1f\ufffe\uffff]/g;
/* eslint-enable no-control-regex */

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0);
  // A parser would turn these into line feeds or spaces.
  if (code === 9 || code === 10 || code === 13) return `&#${code};`;
  const name = `U+${code.toString(16).toUpperCase().padStart(4, "0")}`;
  return ENTITIES[character] ?? refuseCharacter(name);
}

function refuseCharacter(name: string): never {
  throw new DbgraftError("VALUE", `XML cannot hold the character ${name}. Dump to JSON or YAML instead.`);
}

const attribute = (name: string, value: string): string => ` ${name}="${value.replace(IN_ATTRIBUTE, escapeCharacter)}"`;

function textOf(value: Value, kind?: Kind): string {
  if (value instanceof Stored) return value.text;
  if (kind !== "json" && typeof value === "boolean") return value ? "True" : "False";
  const scalar = kind === "json" ? undefined : scalarText(value);
  return scalar ?? toJson(value).replace(/[\ufffe\uffff]/g, unicodeEscape);
}

function storageOf(value: Value): string {
  return (value instanceof Stored || value instanceof Numeral) && value.storage ? ` stored="${value.storage}"` : "";
}

/** From the end of the start tag's attributes to the end of the content. */
function content(value: Value, kind?: Kind): string {
  if (value === null) return "><None></None>";
  const text = textOf(value, kind);
  const isPadded = /^[\s\x85]/.test(text) || /[\s\x85]/.test(text.slice(-1));
  return `${storageOf(value)}${isPadded ? ' xml:space="preserve"' : ""}>${text.replace(IN_TEXT, escapeCharacter)}`;
}

const naturalKey = (key: Value[]): string => key.map((part) => `<natural${content(part)}</natural>`).join("");
const primaryKey = (pk: Value): string => attribute("pk", textOf(pk)) + storageOf(pk);

const startTags = new WeakMap<OutputField, string>();

function startTag(field: OutputField): string {
  let tag = startTags.get(field);
  if (tag) return tag;
  const { name, kind, relation, target } = field;
  tag = `<field${attribute("name", name)}`;
  if (target) tag += attribute("rel", relation === "many" ? "ManyToManyRel" : "ManyToOneRel") + attribute("to", target);
  else if (kind) tag += attribute("type", DJANGO_TYPES[kind] ?? "TextField");
  startTags.set(field, tag);
  return tag;
}

function fieldContent(field: OutputField, value: OutputValue, margin: string, step: string): string {
  if (isNested(value)) {
    const elements = [value].flat().map((one) => element(one, margin + step, step));
    return `>${elements.join("")}${margin}`;
  }
  if (!field.relation || !Array.isArray(value)) return content(value, field.kind);
  if (field.relation !== "many") return `>${naturalKey(value)}`;
  return `>${value.map(listItem).join("")}`;
}

function listItem(key: Value): string {
  return Array.isArray(key) ? `<object>${naturalKey(key)}</object>` : `<object${primaryKey(key)}></object>`;
}

function element(object: OutputObject, margin: string, step: string): string {
  const { layout, pk, values } = object;
  const inner = step && margin + step;
  let name = "pk";
  try {
    const model = layout.flat ? "" : attribute("model", layout.model);
    let xml = `${margin}<object${model}${pk === undefined ? "" : primaryKey(pk)}>`;
    layout.fields.forEach((field, position) => {
      const value = values[position];
      name = field.name;
      if (value !== undefined) xml += `${inner}${startTag(field)}${fieldContent(field, value, inner, step)}</field>`;
    });
    return `${xml}${step && margin}</object>`;
  } catch (error) {
    const row = pk === undefined ? `row ${show(values.map((value) => asValue(value ?? null)))}` : `pk ${show(pk)}`;
    throw located(error, `${layout.model} ${row}, field "${name}"`);
  }
}

export const writeXml: Writer = async function* (batches, indent) {
  const step = " ".repeat(indent ?? 0);
  yield '<?xml version="1.0" encoding="utf-8"?>\n<django-objects version="1.0">';
  for await (const batch of batches) yield batch.map((object) => element(object, `\n${step}`, step)).join("");
  yield "\n</django-objects>\n";
};
