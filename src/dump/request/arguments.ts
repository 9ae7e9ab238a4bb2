import type { Field } from "../../schema/model.js";
import { toCell } from "../../values/codec.js";
import { type Cell, Untyped } from "../../values/value.js";

/** A value from the command line, decoded as its column's type but free of the column's limits. */
export function parseArgument(field: Field, text: string): NonNullable<Cell> {
  const { kind, element, choices, range, zones } = field.column.valueType;
  const value = new Untyped(text, kind === "any" ? "yaml" : "xml");
  return toCell(value, { kind, element, choices, range, zones })!;
}
