import type { Column } from "../../schema/catalog.js";

/** A row may be declared with 65,535 bytes. This leaves room for a work table's own columns. */
const MOST_BYTES = 50_000;

/** A work table has more columns than its model, so that of a wide one keeps its long texts outside the row. */
export function fittingInRow(columns: Column[]): Column[] {
  const bytesOf = ({ declaredLength, declaredType, valueType }: Column): number =>
    declaredType.startsWith("varbinary") ? (valueType.maxBytes ?? 0) : 4 * (declaredLength ?? 0);
  if (columns.reduce((total, column) => total + bytesOf(column), 0) <= MOST_BYTES) return columns;
  return columns.map((column) => {
    const type = /^var(char|binary)/.exec(column.declaredType)?.[1];
    if (!type || bytesOf(column) < 256) return column;
    return { ...column, declaredType: type === "char" ? "mediumtext" : "mediumblob" };
  });
}
