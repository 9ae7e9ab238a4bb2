// The config chooses rows by their values in several places, and always in this way.
import { located } from "../support/errors.js";
import { meaningOf, toCell, tryCell } from "../values/codec.js";
import { fromNative } from "../values/native.js";
import { type Cell, cellText, type ValueType } from "../values/value.js";
import type { Condition, Field, Model } from "./model.js";
import { configuredField, mistake } from "./names.js";
import type { Literal, When } from "./settings.js";

function cellsOf(value: Literal, type: ValueType): Cell[] {
  if (type.kind !== "binary" || typeof value !== "string") return [toCell(fromNative(value), type)];
  // Some applications keep their text as bytes. A fixture would write those in base64.
  return [Buffer.from(value).toString("base64"), ...[tryCell(value, type) ?? []].flat()];
}

function conditionOf(field: Field, test: When[string], mayRelate: boolean): Condition {
  const { valueType } = field.column;
  if (test === null || typeof test !== "object" || Array.isArray(test)) {
    return { field, cells: [test].flat().flatMap((one) => cellsOf(one, valueType)) };
  }
  if ("not" in test) return { ...conditionOf(field, test.not, false), isNegated: true };
  if ("like" in test) {
    if (!["text", "any"].includes(valueType.kind)) {
      mistake(`like needs a column of text, not of type ${valueType.kind}.`);
    }
    return { field, cells: [], patterns: [test.like].flat().map((pattern) => pattern.split("*")) };
  }
  if (!mayRelate) mistake("only a rule under `references` or `counts` can look at another row, and only at one.");
  if (!field.reference) mistake("it leads to no other row. Declare its model under `references`.");
  const [key, when] = "sibling" in test ? [field, test.sibling] : [field.reference, test.row];
  return { field, cells: [], related: { key, when: conditionsOf(key.model, when) } };
}

/** @param mayRelate Whether a condition may be about another row. */
export function conditionsOf(model: Model, when: When = {}, key = "when", mayRelate = false): Condition[] {
  return Object.entries(when).map(([name, test]) => {
    try {
      return conditionOf(configuredField(model, name), test, mayRelate);
    } catch (error) {
      throw located(error, `${key}.${name}`);
    }
  });
}

/** The same under the names of the columns, which hold without a config. */
export function byColumn(model: Model, when: When = {}): When {
  return Object.fromEntries(
    Object.entries(when).map(([name, test]) => [configuredField(model, name).column.name, test]),
  );
}

function isLike(text: string, [first, ...pieces]: string[]): boolean {
  const last = pieces.pop();
  if (last === undefined) return text === first;
  let at = text.startsWith(first!) ? first!.length : -1;
  for (const piece of pieces) {
    const found = at === -1 ? -1 : text.indexOf(piece, at);
    at = found === -1 ? -1 : found + piece.length;
  }
  return at !== -1 && at <= text.length - last.length && text.endsWith(last);
}

/** @param isRelated Judges a condition about another row. By default, such a one may hold. */
export function holdsFor(
  conditions: Condition[],
  cellOf: (field: Field) => Cell,
  isRelated: (condition: Condition) => boolean = () => true,
): boolean {
  return conditions.every((condition) => {
    const { field, cells, patterns, related, isNegated = false } = condition;
    if (related) return isRelated(condition);
    const own = cellOf(field);
    if (patterns) return own !== null && patterns.some((pieces) => isLike(cellText(own), pieces));
    const meaning = meaningOf(own, field.column.valueType);
    return cells.some((cell) => meaningOf(cell, field.column.valueType) === meaning) !== isNegated;
  });
}

/** Those that are about the row itself. */
export function ownConditions(conditions: Condition[]): Condition[] {
  return conditions.filter(({ related }) => !related);
}

/** Those in which the conditions look for another row. */
export function relatedModels(conditions: Condition[]): Model[] {
  return conditions.flatMap(({ related }) => related?.key.model ?? []);
}
