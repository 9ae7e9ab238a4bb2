import type { Row } from "../../dialects/session.js";
import type { Read, Selection } from "../../query/selection.js";
import { and, columnOf, or } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { meaningOf } from "../../values/codec.js";
import type { Cell, ValueType } from "../../values/value.js";
import { differsAsKey } from "../work/fields.js";
import type { Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";

/** One field of a staged row, `s`, and of its row in the database, `t`. */
export interface FieldPair {
  field: Field;
  incoming: Read<Cell>;
  existing: Read<Cell>;
  /** A condition that holds wherever `differs` does. */
  mayDiffer: string;
  differs: Read<boolean>;
}

/** The database finds the rows that are stored differently. Whether they also mean something else is decided here. */
export function readPair(work: Work, selection: Selection, stage: Stage, field: Field): FieldPair {
  const { column } = field;
  const incoming = selection.cell(column, stage.value("s", field));
  const existing = selection.field("t", field);
  const stored = storedDifferently(work, stage, field);
  const unresolved = `NOT (${stage.isResolved("s", [field])})`;
  const isStoredDifferently = selection.flag(stored);
  const isUnresolved = selection.flag(unresolved);
  const mayBeCut = column.framework === "django" && !work.rules.policy.readsDatabase;
  function meansOther(row: Row): boolean {
    const theirs = meaningOf(incoming(row), column.valueType);
    const ours = meaningOf(existing(row), column.valueType);
    return theirs !== ours && !(mayBeCut && ours !== null && theirs === asInDjangosJson(ours, column.valueType));
  }
  return {
    field,
    incoming,
    existing,
    mayDiffer: or(`(${stored})`, unresolved),
    differs: (row) => isUnresolved(row) || (isStoredDifferently(row) && meansOther(row)),
  };
}

/** It cuts a time to milliseconds. */
function asInDjangosJson(meaning: string, { kind }: ValueType): string {
  if (kind !== "timestamp" && kind !== "time") return meaning;
  return meaning.replace(/(\.\d{3})\d+/, "$1").replace(/\.000(?=Z?$)/, "");
}

function storedDifferently(work: Work, stage: Stage, field: Field): string {
  const own = stage.value("s", field);
  const other = columnOf(work.dialect, "t", field);
  // When a row was soft-deleted is a timestamp like the others. That it was is not.
  if (field.timestamp === "deleted" && !work.rules.policy.copiesExactly) {
    return `(${own} IS NULL) <> (${other} IS NULL)`;
  }
  // A reference that was looked up has its row's spelling of the key, which the collation may take for ours.
  const isRespelled = field.reference && field.column.storedKind === "text" && !work.rules.policy.copiesExactly;
  const pointsElsewhere = isRespelled && `(${own} = ${other}) IS NOT TRUE`;
  return and(work.dialect.differs(field.column, own, other), differsAsKey(work, stage, field), pointsElsewhere);
}
