import type { Read } from "../query/selection.js";
import { and, columnOf } from "../query/sql.js";
import type { Computed } from "../schema/computed.js";
import type { Model } from "../schema/model.js";
import { DbgraftError, messageOf } from "../support/errors.js";
import { parseJson } from "../values/json-parser.js";
import { fromNative, toNative } from "../values/native.js";
import type { Value } from "../values/value.js";
import { type Draft, readCell } from "./references.js";

export function readSqlField(
  { context, selection, alias }: Draft,
  model: Model,
  name: string,
  sql: string,
): Read<Value> {
  const { dialect } = selection;
  const words = new Set(sql.toLowerCase().split(/[^\p{L}\p{N}_]+/u));
  const isNamed = (text: string): boolean =>
    text
      .toLowerCase()
      .split(/[^\p{L}\p{N}_]+/u)
      .every((word) => words.has(word));
  const readable = context.project.schema.models.filter((other) => other === model || isNamed(other.table.name));
  const masked = readable
    .flatMap(({ fields }) => fields)
    .find((field) => context.disguise(field) && isNamed(field.column.name));
  if (masked) {
    const advice = "Compute it with a function, which sees the masked values.";
    throw new DbgraftError(
      "USAGE",
      `the SQL of ${model.label}.${name} would give away the masked ${masked.name}. ${advice}`,
    );
  }
  // In a subquery of its own, the expression's names mean this table's columns whatever else is joined.
  const table = dialect.quote(model.table.name);
  const isSameRow = and(
    ...model.primaryKey.map((field) => `${columnOf(dialect, table, field)} = ${columnOf(dialect, alias, field)}`),
  );
  const scoped =
    model.primaryKey.length > 0
      ? `(SELECT ${sql} FROM ${model.table.ownRowsSql} AS ${table} WHERE ${isSameRow})`
      : `(${sql})`;
  const read = selection.text(dialect.packTyped(scoped));
  return (row) => (parseJson(read(row)!) as Value[])[0]!;
}

/** The function gets a Sequelize instance where there is a model, and a plain object otherwise. */
export function readFunctionField(
  draft: Draft,
  model: Model,
  computed: Exclude<Computed, { sql: string }>,
): Read<Promise<Value>> {
  const reads = computed.needs.map((field) => ({ field, read: readCell(draft, field) }));
  return async (row) => {
    const values = Object.fromEntries(
      reads.map(({ field, read }) => [field.attribute, toNative(read(row), field.column.valueType)]),
    );
    try {
      return fromNative(await computed.compute(model.orm?.build(values, { raw: true, isNewRecord: false }) ?? values));
    } catch (cause) {
      throw new DbgraftError("VALUE", `computing it failed: ${messageOf(cause)}`, { cause });
    }
  };
}
