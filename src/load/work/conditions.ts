import type { Assignment, Dialect } from "../../dialects/dialect.js";
import { asCompared } from "../../query/natural-key.js";
import { and, columnOf, exists, or } from "../../query/sql.js";
import type { Field, KeyPart } from "../../schema/model.js";
import type { Stage } from "./stages.js";
import { NO_ALIAS, qualified, rowKey, State, type StateName, type WorkTable } from "./table.js";
import type { Work } from "./work.js";

/** One side of a comparison. */
export type Side = (field: Field) => string;

export const valuesOf =
  (table: WorkTable, alias: string): Side =>
  (field) =>
    table.value(alias, field);
export const columnsOf =
  ({ dialect }: Work, alias: string): Side =>
  (field) =>
    columnOf(dialect, alias, field);
export const partsOf = (fields: Field[]): KeyPart[] => fields.map((field) => ({ field }));

export function setState(state: StateName): Assignment {
  return ["state", String(State[state])];
}

export function inState(alias: string, ...states: StateName[]): string {
  return `${alias}.state IN (${states.map((state) => State[state]).join(", ")})`;
}

export const isExisting = (alias: string): string => inState(alias, "matched", "changed");
export const isToBeWritten = (alias: string): string => inState(alias, "open", "changed");

export function compared({ dialect }: Work, part: KeyPart, side: Side): string {
  const { column } = part.field;
  return asCompared(part, column.lacksEquality ? dialect.comparable(column, side(part.field)) : side(part.field));
}

/** @param nulls The parts that are null on both sides. */
export function agree(work: Work, parts: KeyPart[], a: Side, b: Side, nulls: Field[] = []): string {
  return and(
    ...parts.map((part) => {
      const { field } = part;
      return nulls.includes(field)
        ? `${a(field)} IS NULL AND ${b(field)} IS NULL`
        : `${compared(work, part, a)} = ${compared(work, part, b)}`;
    }),
  );
}

/**
 * Each set of these fields that is null in some row. One statement for each keeps every join a plain equality,
 * which an index or a hash can serve.
 */
export async function nullPatterns(work: Work, table: WorkTable, fields: Field[]): Promise<Field[][]> {
  const nullable = fields.filter((field) => table.sometimesNull.has(field));
  if (nullable.length === 0) return [[]];
  const flags = nullable.map((field) => `CASE WHEN ${table.value("w", field)} IS NULL THEN 1 ELSE 0 END`);
  const distinct = `SELECT DISTINCT ${flags.map((flag, at) => `${flag} AS n${at}`).join(", ")} FROM ${table.name} AS w`;
  const rows = await work.session.select(
    flags.map((_, at) => `n${at}`),
    `FROM (${distinct}) AS patterns`,
  );
  return rows.map((row) => nullable.filter((_, at) => row[at] === "1"));
}

/** The key that a staged row was matched to, which unlike `key` is a bare column. */
export const foundKeyOf =
  (table: WorkTable, alias: string): Side =>
  (field) =>
    qualified(alias, table.keyColumn(field));

/** The condition that a matched row of a work table stands for a row on the other side. */
export function isSameRow(table: WorkTable, alias: string, other: Side): string {
  const own = foundKeyOf(table, alias);
  const isNullable = (field: Field): boolean => field.column.nullable && !table.model.primaryKey.includes(field);
  return and(
    ...rowKey(table.model).map((field) => {
      const equal = `${own(field)} = ${other(field)}`;
      return isNullable(field) ? or(equal, `${own(field)} IS NULL AND ${other(field)} IS NULL`) : equal;
    }),
  );
}

/** The condition that a row of the database is among those that a stage's rows in these states were matched to. */
export async function isClaimed(work: Work, stage: Stage, other: Side, ...states: StateName[]): Promise<string> {
  await work.session.index(stage.name, rowKey(stage.model).map(foundKeyOf(stage, NO_ALIAS)));
  return exists(`${stage.name} AS m`, and(inState("m", ...states), isSameRow(stage, "m", other)));
}

/** Prepares a work table for being searched by these parts of its values. */
export function indexValues(work: Work, table: WorkTable, parts: KeyPart[]): Promise<void> {
  const expressions = parts.map((part) => compared(work, part, valuesOf(table, NO_ALIAS)));
  return work.session.index(table.name, expressions);
}

/** Assignments that note the keys of the row that was found. */
export function keysFrom(table: WorkTable, found: Side): Assignment[] {
  return table.keys.map((field) => [table.keyColumn(field), found(field)]);
}

/** All that a row holds, as one text. It tells apart the rows of a table without a key. */
export function contentSql(dialect: Dialect, fields: Field[], side: Side): string {
  return dialect.exactText(dialect.pack(["''", ...fields.map((field) => dialect.read(field.column, side(field)))]));
}

/** The condition that the record or the base knows the staged row. */
export function hasAncestor(alias: string): string {
  return `(${alias}.base IS NOT NULL OR ${alias}.ancestor IS NOT NULL)`;
}
