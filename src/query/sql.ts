import type { Dialect } from "../dialects/dialect.js";
import type { Field, Model, Scope } from "../schema/model.js";
import { chunks } from "../support/collections.js";
import { DbgraftError } from "../support/errors.js";
import { toCell } from "../values/codec.js";
import type { Cell } from "../values/value.js";

/** The most keys in one IN list. Lists of tuples become nested conditions, so they must be shorter. */
export const keysPerQuery = (fields: unknown[]): number => (fields.length === 1 ? 10_000 : 500);

/** Engines limit how deep an expression is, and a chain of conditions is as deep as it is long. */
function joined(conditions: string[], operator: string): string {
  if (conditions.length <= 100) return conditions.join(operator);
  return joined(
    [...chunks(conditions, 100)].map((some) => `(${some.join(operator)})`),
    operator,
  );
}

export function and(...conditions: (string | false | undefined)[]): string {
  return joined(conditions.filter(Boolean) as string[], " AND ") || "1 = 1";
}

export function or(...conditions: (string | false | undefined)[]): string {
  return `(${joined(conditions.filter(Boolean) as string[], " OR ") || "1 = 0"})`;
}

export function exists(from: string, where: string): string {
  return `EXISTS (SELECT 1 FROM ${from} WHERE ${where})`;
}

export function noHistory(models: Model[]): DbgraftError {
  const problem = `--as-of cannot read ${models.map(({ label }) => label).join(", ")}`;
  const advice = "Leave out the others, and the fields, filters and natural keys that lead to them.";
  return new DbgraftError("USAGE", `${problem}: only MariaDB's system-versioned tables keep their past. ${advice}`);
}

export function tableOf(model: Model, alias: string): string {
  if (model.table.lacksChosenTime) throw noHistory([model]);
  return `${model.table.ownRowsSql} AS ${alias}`;
}

export function columnOf(dialect: Dialect, alias: string, field: Field): string {
  const { name, storedName = name, hasUnknownCollation } = field.column;
  if (storedName === null) return "NULL";
  return `${alias}.${dialect.quote(storedName)}${hasUnknownCollation ? " COLLATE BINARY" : ""}`;
}

/** In place of `*`, which would also take what only the application can compute or compare. */
export function allColumnsOf(dialect: Dialect, alias: string, { fields }: Model): string {
  const stored = fields.filter(({ column }) => column.storedName !== null);
  const nameOf = ({ column }: Field): string => dialect.quote(column.storedName ?? column.name);
  return stored.map((field) => `${columnOf(dialect, alias, field)} AS ${nameOf(field)}`).join(", ");
}

/** @param keys Each has a cell for each field. */
export function keyIn(dialect: Dialect, alias: string, fields: Field[], keys: Cell[][]): string {
  const tuple = (parts: string[]): string => (parts.length === 1 ? parts[0]! : `(${parts.join(", ")})`);
  const parameters = (key: Cell[]): string[] =>
    key.map((cell, part) => (cell === null ? "NULL" : dialect.parameter(fields[part]!.column, cell)));
  const list = keys.map((key) => tuple(parameters(key))).join(", ");
  return list ? `${tuple(fields.map((field) => columnOf(dialect, alias, field)))} IN (${list})` : or();
}

export function inScope(dialect: Dialect, sqlOf: (field: Field) => string, scope: Scope): string[] {
  return scope.map(([field, value]) => {
    const cell = toCell(value, field.column.valueType);
    return `${sqlOf(field)} ${cell === null ? "IS NULL" : `= ${dialect.parameter(field.column, cell)}`}`;
  });
}

/** An order that is the same on every run, also for a table with no primary key. */
export function stableOrder(dialect: Dialect, model: Model, alias: string): string[] {
  const fields = model.primaryKey.length > 0 ? model.primaryKey : model.fields;
  return fields.map((field) => dialect.sortKey(field.column, columnOf(dialect, alias, field)));
}

/** The condition that a number may be a row's id, which 0 and -1 seldom are. In SQLite, text is above every number. */
export function mayBeId(sql: string): string {
  return `${sql} > 0 AND ${sql} <= 18446744073709551615`;
}
