import { bind } from "../../dialects/bind.js";
import type { Read, Selection } from "../../query/selection.js";
import { and, exists, or } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import { meaningOf } from "../../values/codec.js";
import type { Cell } from "../../values/value.js";
import { agree, indexValues, partsOf, type Side, valuesOf } from "./conditions.js";
import { readStaged } from "./fields.js";
import {
  DECIDED,
  type Fingerprint,
  hasChanged,
  KEPT_FINGERPRINT,
  linkKeySql,
  parseFingerprint,
} from "./record-keys.js";
import { hasRecord, isOwnEntry, RECORD } from "./record-table.js";
import type { Stage } from "./stages.js";
import type { WorkTable } from "./table.js";
import type { Work } from "./work.js";

// How a row last stood on both sides: the record has a hash of each value, and a base has the values themselves.

export interface Ancestor {
  isRecorded: boolean;
  /** An earlier merge gave the row values of its own, so it is no wonder that it differs from its object. */
  isDecided: boolean;
  /** Whether it had this field at all. */
  knows(field: Field): boolean;
  /** True too if it did not. */
  differs(field: Field, cell: Cell): boolean;
}

export function baseStageOf({ staged }: Work, model: Model): Stage | undefined {
  return staged.base?.stages.get(model);
}

/** A work table for a FROM clause, with its rows' ancestors in the base as `b`. */
export function withAncestors(work: Work, table: WorkTable, alias: string): string {
  const base = baseStageOf(work, table.model);
  return `${table.name} AS ${alias}${base ? ` LEFT JOIN ${base.name} AS b ON b.id = ${alias}.ancestor` : ""}`;
}

/** For a query from `withAncestors`. */
export function readAncestor(
  work: Work,
  selection: Selection,
  model: Model,
  alias: string,
  fields: Field[],
): Read<Ancestor | undefined> {
  const recorded = selection.text(`${alias}.base`);
  const base = baseStageOf(work, model);
  const shape = base && selection.text("b.shape");
  const cells = base && readStaged(selection, base, "b", fields);
  return (row) => {
    if (recorded(row) !== null) return fromFingerprint(parseFingerprint(recorded(row)!));
    if (!shape || shape(row) === null) return undefined;
    const knows = (field: Field): boolean => base.shapes[Number(shape(row))]!.fields.has(field);
    function differs(field: Field, cell: Cell): boolean {
      const { valueType } = field.column;
      return !knows(field) || meaningOf(cell, valueType) !== meaningOf(cells!.get(field)!(row), valueType);
    }
    return { isRecorded: false, isDecided: false, knows, differs };
  };
}

function fromFingerprint(fingerprint: Fingerprint): Ancestor {
  return {
    isRecorded: true,
    isDecided: fingerprint.get(DECIDED[0]) === DECIDED[1],
    knows: ({ column }) => fingerprint.has(column.name),
    differs: (field, cell) => hasChanged(fingerprint, field, cell),
  };
}

/** The condition that the base or the record has the link that a row of the join table, or a staged one, stands for. */
export async function wasLinked(work: Work, join: Model, link: Side): Promise<string> {
  const { staged, rules, project, dialect } = work;
  const ends = endsOf(join);
  const tables = [...(staged.base?.links.values() ?? []), ...(staged.base?.stages.values() ?? [])];
  const conditions: string[] = [];
  for (const table of tables.filter(({ model }) => model === join)) {
    await indexValues(work, table, partsOf(ends));
    conditions.push(exists(`${table.name} AS a`, agree(work, partsOf(ends), valuesOf(table, "a"), link)));
  }
  if (rules.source === undefined || !hasRecord(project)) return or(...conditions);
  const entry = and(isOwnEntry(rules, join), `e.object_key = ${linkKeySql(dialect, ends, link)}`);
  const isRecordedAs = (operator: string): string =>
    exists(`${RECORD} AS e`, `${entry} AND e.fingerprint ${operator} ${bind(KEPT_FINGERPRINT)}`);
  // One that was kept although the other side removed it is this side's own from then on.
  return or(isRecordedAs("<>"), conditions.length > 0 && and(or(...conditions), `NOT ${isRecordedAs("=")}`));
}

/** The two references of a pure join table. */
export function endsOf(join: Model): Field[] {
  return join.fields.filter((field) => field.reference);
}
