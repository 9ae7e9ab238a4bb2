import { anyIsSet, type Leaf, valueDecoder } from "../../query/natural-key.js";
import type { Read } from "../../query/selection.js";
import { and, columnOf, or, tableOf } from "../../query/sql.js";
import { type Field, declaredReference } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import { isUniqueOver } from "../../schema/references.js";
import type { Value } from "../../values/value.js";
import type { QueryDraft, Shown } from "./context.js";
import { listJson } from "./engine-json.js";
import { unmaskedJson } from "./values.js";

/** Engines allow some sixty tables in a query, and take long to plan far fewer. */
const MOST_JOINS = 16;

/** Undefined for a row whose target is missing, or has a key that names nothing. */
export type ShownKey = Shown<Value[] | undefined>;

/** Only integers are sure to be compared as their index compares them, so that a join finds at most one row. */
function findsOneRow(from: Field, target: Field): boolean {
  const isInteger = ({ column }: Field): boolean => column.storedKind === "integer";
  return isInteger(from) && isInteger(target) && isUniqueOver([target]);
}

/** How many tables the key of a reference is in. Infinite if one of them cannot be joined. */
function joinsFor(from: Field, target: Field): number {
  if (!findsOneRow(from, target)) return Infinity;
  return keyFields(target.model).reduce((total, field) => {
    const reference = declaredReference(field);
    return total + (reference ? joinsFor(field, reference) : 0);
  }, 1);
}

/**
 * What `naturalKeySql` gives, by joins, which cost the engine a third of a subquery for each row.
 * Undefined where that is not possible.
 * @param when A condition for the rows that point at this target.
 */
export function joinNaturalKey(draft: QueryDraft, from: Field, target: Field, when?: string): ShownKey | undefined {
  const { context, selection, joins } = draft;
  const { dialect } = selection;
  if (joins.length + joinsFor(from, target) > MOST_JOINS) return undefined;
  const conditions: string[] = [];

  function join(key: Field, value: string, condition?: string): Leaf[] {
    const alias = `${draft.alias}k${joins.length}`;
    const fields = keyFields(key.model);
    // Under names of our own, since a user's SQL in this query may name its columns without their table.
    const columns = [key, ...fields].map((field, at) => `${columnOf(dialect, "k", field)} AS dbgraft_${at}`);
    const table = `(SELECT ${columns.join(", ")} FROM ${tableOf(key.model, "k")}) AS ${alias}`;
    joins.push(`LEFT JOIN ${table} ON ${and(condition, `${alias}.dbgraft_0 = ${value}`)}`);
    return fields.flatMap((field, at) => {
      const sql = `${alias}.dbgraft_${at + 1}`;
      const reference = declaredReference(field);
      if (!reference) return [{ field, sql }];
      const inner = join(reference, sql);
      conditions.push(or(`${sql} IS NULL`, anyIsSet(inner)));
      return inner;
    });
  }

  const leaves = join(target, columnOf(dialect, draft.alias, from), when);
  const isNamed = selection.flag(and(...conditions, anyIsSet(leaves)));
  const reads = leaves.map(({ field, sql }): Read<Value> => {
    const read = selection.text({ column: field.column, sql });
    const decode = valueDecoder(dialect, field, context.disguise);
    return (row) => decode(read(row));
  });
  const parts = leaves.map(({ field, sql }) => unmaskedJson(draft, field, sql));
  return { read: (row) => (isNamed(row) ? reads.map((read) => read(row)) : undefined), json: listJson(dialect, parts) };
}
