// The config's rules for ids inside a value. `references/documents/` applies them.
import { messageOf } from "../support/errors.js";
import { type JsonPath, parseJsonPath } from "../values/json-path.js";
import type { Kind } from "../values/value.js";
import { byColumn, conditionsOf } from "./conditions.js";
import type { EmbeddedRule, Field, Model } from "./model.js";
import { findField, mistake } from "./names.js";
import type { ReferenceRule } from "./settings.js";

const TEXT_KINDS: Kind[] = ["json", "text", "binary", "array", "other", "any"];

export function holdsDocuments({ column }: Field): boolean {
  return TEXT_KINDS.includes(column.valueType.kind);
}

export function holdsWords(field: Field): boolean {
  const { kind, choices } = field.column.valueType;
  return holdsDocuments(field) && kind !== "binary" && !choices;
}

/** JSON, or text of any length. */
export function holdsProse({ column: { valueType, declaredLength, generated } }: Field): boolean {
  const isLong = valueType.kind === "text" && (declaredLength ?? valueType.choices) === undefined;
  return (isLong || valueType.kind === "json") && !generated;
}

/** `payload.actor` as a field's name and the steps of a path. A field may have a dot in its own name. */
export function splitPlace(model: Model, place: string): [name: string, steps: string] {
  const at = findField(model, place) ? -1 : place.search(/[.[]/);
  return at === -1 ? [place, ""] : [place.slice(0, at), place.slice(at)];
}

export function holdsLists({ column: { valueType } }: Field): boolean {
  return valueType.kind === "array" || valueType.kind === "json";
}

/** For a list of nothing but ids. */
export function listRule(target: Field): EmbeddedRule {
  return { target, targets: [target.model], when: [] };
}

export const looksAtOtherRow = ({ when }: EmbeddedRule): boolean => when.some(({ related }) => related);

/** The fields of its row on which a rule depends. */
export function testedFields({ when, snapshot }: EmbeddedRule): Field[] {
  return [...when.map(({ field }) => field), ...(snapshot?.type ? [snapshot.type.typeField] : [])];
}

export function readPath(text: string): JsonPath {
  return parseJsonPath(text) ?? mistake(`path "${text}" is not a path such as $.rooms[*].id, $..roomId or $["a b"].`);
}

function readPattern(source: string): RegExp {
  let pattern: RegExp;
  try {
    pattern = new RegExp(source, "dg");
  } catch (error) {
    mistake(`pattern is not a regular expression: ${messageOf(error)}.`);
  }
  // With an empty choice it matches, and so shows how many groups it has.
  const groups = new RegExp(`${source}|`).exec("")!.length - 1;
  if (groups === 0) mistake(`pattern "${source}" has no group. Put the id in parentheses, as in #(\\d+).`);
  return pattern;
}

/** @param target Undefined for a rule which says that there are no ids. */
export function configuredRule(
  field: Field,
  target: Field | undefined,
  { mayFindNone, ...declared }: ReferenceRule,
): EmbeddedRule {
  const { path, pattern, when = {} } = declared;
  const { kind } = field.column.valueType;
  if ((path ?? pattern) !== undefined && !holdsDocuments(field)) {
    mistake(`${path === undefined ? "pattern" : "path"} needs a column of JSON, text or bytes, not of type ${kind}.`);
  }
  const conditions = conditionsOf(field.model, when, "when", true);
  return {
    target,
    targets: target ? [target.model] : [],
    path: path === undefined ? undefined : readPath(path),
    pattern: pattern === undefined ? undefined : readPattern(pattern),
    when: conditions,
    mayFindNone,
    declared: { ...declared, when: byColumn(field.model, when) },
  };
}
