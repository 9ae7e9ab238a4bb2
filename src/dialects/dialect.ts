import type { Column, Table } from "../schema/catalog.js";
import type { Cell } from "../values/value.js";

/** How one engine spells SQL and values. Arguments called `sql` are expressions. */
export interface Dialect {
  /** The name that Sequelize has for the engine. */
  readonly name: "sqlite" | "postgres" | "mysql";
  /** Types for dbgraft's own columns. A `key` is short text that compares exactly and can be indexed. */
  readonly types: { integer: string; text: string; key: string };

  quote(name: string): string;

  /** A column's value as the text that `decoder` takes. */
  read(column: Column, sql: string): string;
  decoder(column: Column): (text: string) => Cell;
  /**
   * SQL for the JSON that a dump would write of the column's value. It is null for a null, and for any value that the
   * engine might spell otherwise. Undefined for a column whose values only JavaScript can write.
   */
  json?(column: Column, sql: string): string | undefined;
  /** The column with no meaning given to its values, so that they are read and written exactly as they are stored. */
  verbatim(column: Column): Column;
  /** Makes the token that a `Batch` takes. */
  encoder(column: Column): (cell: Cell) => string;
  /** A bound value to compare the column with. */
  parameter(column: Column, cell: NonNullable<Cell>): string;

  asText(sql: string): string;
  /** As text that is equal only to the same text, whatever the collation. */
  exactText(sql: string): string;
  concat(parts: string[]): string;
  /** Texts as one JSON array. */
  pack(parts: string[]): string;
  /** JSON on one line that is equal only for equal texts: their SHA-256, or themselves where the engine has no hash. */
  digest(parts: string[]): string;
  /** A query for the `total` of some rows, and one `hash` of all their values in order. `rest` starts with FROM. */
  checksum?(values: string[], rest: string): string;
  /** A value of any type as a JSON array of one. */
  packTyped(sql: string): string;
  /** An aggregate that joins texts with commas. */
  joinAll(sql: string, orderBy: string): string;
  /** A generic id as its target's key, or the reverse. Null if it cannot be one. */
  convert(sql: string, from: Column, to: Column): string;

  /** Compares and sorts as the application would expect. */
  comparable(column: Column, sql: string): string;
  /** Sorts the same on every engine. */
  sortKey(column: Column, sql: string): string;
  /** True unless the two are stored alike. It may be true for values that mean the same. */
  differs(column: Column, a: string, b: string): string;
  /** True if the text is these pieces, with anything between them. */
  isLike(sql: string, pieces: string[], ignoreCase?: boolean): string;

  insert(table: Table, columns: Column[], select: string): string;
  update(update: Update): string;
}

export type Assignment = [column: string, sql: string];

export interface Update {
  /** A real table, or a temporary table's name. */
  table: Table | string;
  alias: string;
  set: Assignment[];
  /** Tables to join, with their aliases. */
  from?: string[];
  where: string;
  /**
   * A hint that the table is a temporary one which has outgrown the engine's cache, and that most rows may change.
   * Every value must have a type of its own, which a bare NULL and a bound value have not.
   */
  isLarge?: boolean;
}

/** The standard's form, which SQLite and PostgreSQL share. */
export function updateFrom({ table, alias, set, from = [], where }: Update, verb = "UPDATE"): string {
  const assignments = set.map(([column, sql]) => `${column} = ${sql}`).join(", ");
  const joined = from.length > 0 ? ` FROM ${from.join(", ")}` : "";
  const name = typeof table === "string" ? table : table.ownRowsSql;
  return `${verb} ${name} AS ${alias} SET ${assignments}${joined} WHERE ${where}`;
}

export function doubleQuote(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** For `ESCAPE '!'`. */
export function likePattern(pieces: string[]): string {
  return pieces.map((piece) => piece.replace(/[!%_]/g, "!$&")).join("%");
}
