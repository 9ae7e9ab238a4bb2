import { located } from "../support/errors.js";
import { meaningOf, toCell, tryCell } from "../values/codec.js";
import { type Cell, cellText } from "../values/value.js";
import type { Field, Model } from "./model.js";
import { configuredField } from "./names.js";

/** Whether the field has a fixed set of values, with labels or without. */
export function hasChoices({ choices, column }: Field): boolean {
  return choices !== undefined || column.valueType.choices !== undefined;
}

export function labelFieldName({ name }: Field): string {
  return `${name}_display`;
}

/** Gives a cell's label. Values that mean the same have one, such as 1.5 and 1.50. */
export function labeller({ choices = [], column: { valueType } }: Field): (cell: Cell) => string | undefined {
  const labels = new Map<string | null, string>();
  for (const [value, label] of choices) {
    const cell = value === null ? null : tryCell(value, valueType);
    if (cell !== undefined) labels.set(meaningOf(cell, valueType), label);
  }
  // A column without a type may hold the number whose digits a choice gives.
  const asDeclared = (cell: Cell): Cell => (cell !== null && valueType.kind === "any" ? cellText(cell) : cell);
  return (cell) => labels.get(meaningOf(asDeclared(cell), valueType));
}

/** The config's labels come on top of the application's. */
export function overlayChoices(model: Model): void {
  for (const [name, labels] of Object.entries(model.settings.choices ?? {})) {
    const field = configuredField(model, name);
    try {
      for (const value of Object.keys(labels)) toCell(value, field.column.valueType);
    } catch (error) {
      throw located(error, `choices.${name}`);
    }
    field.choices = [...(field.choices ?? []), ...Object.entries(labels)];
  }
}
