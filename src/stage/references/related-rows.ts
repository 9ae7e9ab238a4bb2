// A rule may look at another row, which may come later in the source. So it is judged once all objects are staged.
import { meets } from "../../query/conditions.js";
import type { Query, Read } from "../../query/selection.js";
import { and, or } from "../../query/sql.js";
import { ownConditions } from "../../schema/conditions.js";
import { type Condition, type EmbeddedRule, type Field, pointsAtRow } from "../../schema/model.js";
import { valuesOf } from "../tables/conditions.js";
import { type Lookup, lookupsOf } from "../tables/lookup.js";
import type { Staged } from "../tables/staged.js";
import type { WorkTable } from "../tables/table.js";

/** The plain values of an id or a natural key as it came, and the lookups in which they wait. */
interface Name {
  values: [Field, string][];
  tables: string[];
  joins: string[];
}

function nameIn(table: WorkTable, alias: string, fields: Field[]): Name {
  const parts = fields.map((field, at): Name => {
    const [lookup] = pointsAtRow(field) ? lookupsOf(table.pointerOf(field)) : [];
    if (lookup) return nameAskedIn(lookup, table, alias, field, `${alias}_${at}`);
    return { values: [[field, table.value(alias, field)]], tables: [], joins: [] };
  });
  return {
    values: parts.flatMap(({ values }) => values),
    tables: parts.flatMap(({ tables }) => tables),
    joins: parts.flatMap(({ joins }) => joins),
  };
}

function nameAskedIn(lookup: Lookup, table: WorkTable, alias: string, field: Field, next = `${alias}l`): Name {
  const { values, tables, joins } = nameIn(lookup, next, lookup.values);
  const isAsked = `${next}.id = ${alias}.${table.pointerOf(field)!.column}`;
  return { values, tables: [`${lookup.name} AS ${next}`, ...tables], joins: [isAsked, ...joins] };
}

/**
 * The condition that the staged row `s` has a related object that meets `when`.
 * @param own What `s` is known to meet, so that fewer rows are looked at.
 */
function hasRelated(
  { dialect, stages }: Staged,
  table: WorkTable,
  { field, related }: Condition,
  when: Condition[],
  own: Condition[],
): string {
  const others = stages.get(related!.key.model);
  const isSibling = related!.key === field;
  const tested = related!.when.map((condition) => condition.field);
  const sqlOf = ({ values }: Name): string => values.map(([, sql]) => sql).join(", ");
  const fromOf = ({ name }: WorkTable, alias: string, { tables }: Name): string =>
    [`${name} AS ${alias}`, ...tables].join(", ");

  const ways = lookupsOf(table.pointerOf(field)).flatMap((lookup) => {
    const gives = others?.gives("b", [...tested, ...(isSibling ? [] : lookup.values)]);
    if (!others || !gives || lookup.values.length === 0) return [];
    const holder = nameAskedIn(lookup, table, "a", field);
    const other = isSibling ? nameAskedIn(lookup, others, "b", field) : nameIn(others, "b", lookup.values);
    const isAlike = ([part]: [Field, string], at: number): boolean => part === other.values[at]![0];
    if (holder.values.length !== other.values.length || !holder.values.every(isAlike)) return [];
    const fits = and(...other.joins, gives, meets(dialect, when, valuesOf(others, "b")));
    const names = `SELECT ${sqlOf(other)} FROM ${fromOf(others, "b", other)} WHERE ${fits}`;
    const holds = and(...holder.joins, meets(dialect, own, valuesOf(table, "a")), `(${sqlOf(holder)}) IN (${names})`);
    return `s.id IN (SELECT a.id FROM ${fromOf(table, "a", holder)} WHERE ${holds})`;
  });
  return or(...ways);
}

/** For each condition of the rules that is about another row: whether it holds for `s`, and whether that row has come. */
export function readRelated(
  query: Query,
  staged: Staged,
  table: WorkTable,
  rules: EmbeddedRule[],
): Map<Condition, { holds: Read<boolean>; isKnown: Read<boolean> }> {
  const entries = rules.flatMap(({ when }) =>
    when.flatMap((one) => {
      if (!one.related) return [];
      const flag = (tests: Condition[]): Read<boolean> =>
        query.flag(hasRelated(staged, table, one, tests, ownConditions(when)));
      const holds = flag(one.related.when);
      // Any row is its own sibling, so only one that fits shows that the others have come.
      const isKnown = one.related.key === one.field ? holds : flag([]);
      return [[one, { holds, isKnown }] as const];
    }),
  );
  return new Map(entries);
}
