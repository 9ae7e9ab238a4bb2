import type { Dialect } from "../dialects/dialect.js";
import type { Condition, Field, Related } from "../schema/model.js";
import type { Cell } from "../values/value.js";
import { type Rows, type Side, tableRows } from "./rows.js";
import { and, exists, or } from "./sql.js";

/** The rows among which a condition looks for a related one. */
export type RelatedRows = (related: Related) => Rows[];

/** Never null, and as exact as `holdsFor` is. */
export function meets(
  dialect: Dialect,
  conditions: Condition[],
  row: Side,
  rowsOf: RelatedRows = ({ key }) => [tableRows(dialect, key.model)],
): string {
  function isValue(field: Field, cell: Cell): string {
    const { column } = field;
    if (cell === null) return `${row(field)} IS NULL`;
    const own = column.valueType.kind === "text" ? dialect.exactText(row(field)) : row(field);
    return `(${own} = ${dialect.parameter(column, cell)}) IS TRUE`;
  }
  function isAmong(field: Field, { key, when }: Related, { table, of, where, isTemporary }: Rows): string {
    const other = of("related");
    const fits = and(where("related") ?? or(), meets(dialect, when, other));
    const own = dialect.convert(row(field), field.column, key.column);
    // A temporary table may have no index, so it is read only once.
    return isTemporary
      ? `(${own} IN (SELECT ${other(key)} FROM ${table} AS related WHERE ${fits})) IS TRUE`
      : exists(`${table} AS related`, and(`${other(key)} = ${own}`, fits));
  }
  const isMet = ({ field, cells, patterns = [], related }: Condition): string =>
    or(
      ...cells.map((cell) => isValue(field, cell)),
      ...patterns.map((pieces) => `(${dialect.isLike(dialect.asText(row(field)), pieces)}) IS TRUE`),
      ...(related ? rowsOf(related).map((rows) => isAmong(field, related, rows)) : []),
    );
  return and(...conditions.map((one) => (one.isNegated ? `NOT (${isMet(one)})` : isMet(one))));
}

/** The condition that a row meets one of the lists. */
export function meetsAny(dialect: Dialect, lists: Condition[][], row: Side): string {
  return or(...lists.map((conditions) => meets(dialect, conditions, row)));
}
