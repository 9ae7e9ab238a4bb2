import type { Row } from "../../dialects/session.js";
import type { Read, Selection } from "../../query/selection.js";
import { type Field, type Model, positionFields } from "../../schema/model.js";
import { meaningOf } from "../../values/codec.js";
import { parseJson } from "../../values/json-parser.js";
import type { Value } from "../../values/value.js";
import type { Decision } from "../decisions.js";
import { baseStageOf } from "./ancestors.js";
import { inState } from "./conditions.js";
import { readBaseValues, readExistingValues, readIncomingValues } from "./describe.js";
import { readShape } from "./fields.js";
import type { Case, Conflict } from "./finding-types.js";
import { shortHash } from "./record-keys.js";
import type { Removal } from "./removal.js";
import { givesAll, Stage } from "./stages.js";
import { rowKey, type WorkTable } from "./table.js";
import type { Work } from "./work.js";

/** Which sides a query has: a staged object or a removed row as `s`, the database's row as `t`, the base's as `b`. */
export interface CaseSides {
  table: Stage | Removal;
  hasRow: boolean;
  hasBase?: boolean;
}

export function readDecision(work: Work, selection: Selection, table: WorkTable): Read<Decision | undefined> {
  const decided = work.decided.get(table);
  const id = selection.text("s.id");
  return (row) => decided?.get(id(row)!);
}

export function readIsOutdated(work: Work, selection: Selection, table: WorkTable): Read<boolean> {
  const outdated = work.outdated.get(table);
  const id = selection.text("s.id");
  return (row) => outdated?.has(id(row)!) ?? false;
}

/** A hash of the row `t`. Its place in a tree changes without anyone touching it. */
export function readRowHash(selection: Selection, model: Model): Read<string> {
  const fields = model.fields.filter((field) => !positionFields(model).includes(field));
  const cells = selection.fields("t", fields);
  return (row) =>
    shortHash(JSON.stringify(cells(row).map((cell, at) => meaningOf(cell, fields[at]!.column.valueType))));
}

/** The key that the other side has, or had, for the row `s`. */
export function readObjectKey(selection: Selection, table: Stage | Removal): Read<Case<Value>["object"]> {
  const { model } = table;
  const by = (hasPk: boolean, value: Value): Case<Value>["object"] => (hasPk ? { pk: value } : { key: value });
  if (table instanceof Stage) {
    const written = selection.text("s.written");
    const shape = readShape(selection, table, "s");
    const hasPk = (row: Row): boolean => model.primaryKey.length > 0 && givesAll(shape(row), model.primaryKey);
    return (row) => (written(row) === null ? {} : by(hasPk(row), parseJson(written(row)!)));
  }
  const recorded = selection.text("CASE WHEN s.base IS NOT NULL THEN s.record_key END");
  const parts = rowKey(model).map((field) => selection.value(field.column, table.key("s", field)));
  return (row) => {
    const own = parts.map((read) => read(row));
    const same = model.primaryKey.length === 1 ? own[0]! : own;
    return by(model.primaryKey.length > 0, recorded(row) === null ? same : parseJson(recorded(row)!));
  };
}

/** Gives the function that raises a conflict over a row of the query. */
export async function conflictRaiser(
  work: Work,
  selection: Selection,
  sides: CaseSides,
): Promise<(row: Row, conflict: Conflict<Value>) => void> {
  const { findings, rules } = work;
  const { table, hasRow } = sides;
  if (!rules.describesCases) return (_, conflict) => findings.conflicts.add(conflict);
  const object = readObjectKey(selection, table);
  const decision = readDecision(work, selection, table);
  const theirs = table instanceof Stage ? selection.text("s.digest") : () => "";
  const ours = hasRow ? readRowHash(selection, table.model) : () => "";
  const isNew = selection.flag(inState("s", "open"));
  const values = await readAllValues(work, selection, sides);
  return (row, conflict) => {
    findings.conflicts.add(conflict);
    const fingerprint = `${theirs(row)}.${ours(row)}`;
    findings.cases.add({
      ...conflict,
      object: object(row),
      fingerprint,
      isNew: table instanceof Stage && isNew(row),
      values: values(row),
    });
    const failed = decision(row);
    if (failed) findings.superseded.add(failed);
  };
}

async function readAllValues(
  work: Work,
  selection: Selection,
  { table, hasRow, hasBase }: CaseSides,
): Promise<Read<Case<Value>["values"]>> {
  const stage = work.staged.stages.get(table.model)!;
  const isShown = (field: Field): boolean => field !== stage.model.id && !stage.positions.includes(field);
  const fields = stage.values.filter(isShown);
  const base = hasBase ? baseStageOf(work, stage.model) : undefined;
  const existing = hasRow ? readExistingValues(selection, "t", fields) : undefined;
  const incoming = table === stage ? await readIncomingValues(work, selection, stage, "s", fields) : undefined;
  const shape = incoming && readShape(selection, stage, "s");
  const ancestor = base && (await readBaseValues(work, selection, base, fields));
  return (row) => {
    const ours = existing?.(row);
    const theirs = incoming?.(row);
    const old = ancestor?.(row);
    return fields.map((field, at) => ({
      field: field.name,
      existing: ours?.[at],
      incoming: shape?.(row).fields.has(field) ? theirs![at] : undefined,
      base: old?.[at],
    }));
  };
}
