import type { Column, Table } from "../schema/catalog.js";
import type { ValueType } from "../values/value.js";

/** A test suite works on a few databases at a time. */
const MOST_KEPT = 4;

/** By stamp, the least recently used first. */
const known = new Map<string, Table[]>();

/**
 * A program that calls the library again and again reads a catalog once. The caller may change what it is given.
 * @param stamp Differs whenever the catalog would, and was read in this transaction.
 */
export async function catalogOf(stamp: string, read: () => Promise<Table[]>): Promise<Table[]> {
  const tables = known.get(stamp) ?? (await read());
  known.delete(stamp);
  known.set(stamp, tables);
  if (known.size > MOST_KEPT) known.delete(known.keys().next().value!);
  return copyOfTables(tables);
}

/** `structuredClone` would take as long as reading them again. */
function copyOfTables(tables: Table[]): Table[] {
  const copies = new Map(tables.map((table) => [table, shallowCopy(table)]));
  const copyOf = (table: Table): Table => copies.get(table)!;
  for (const table of copies.values()) {
    table.columns = table.columns.map(copyOfColumn);
    table.foreignKeys = table.foreignKeys.map((key) => ({ ...key, target: copyOf(key.target) }));
    table.inherits &&= table.inherits.map(copyOf);
    table.coveredBy &&= table.coveredBy.map(copyOf);
  }
  return [...copies.values()];
}

function copyOfColumn(column: Column): Column {
  const copy = shallowCopy(column);
  copy.valueType = copyOfType(column.valueType);
  copy.counter &&= shallowCopy(copy.counter);
  return copy;
}

function copyOfType(type: ValueType): ValueType {
  return type.element ? { ...type, element: copyOfType(type.element) } : shallowCopy(type);
}

/** V8 is slow to add a property to an object that a spread has made, and building a schema adds several. */
function shallowCopy<Plain extends object>(plain: Plain): Plain {
  return Object.assign({}, plain);
}
