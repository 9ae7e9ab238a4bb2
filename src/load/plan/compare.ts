import type { Row } from "../../dialects/session.js";
import { type Read, Selection } from "../../query/selection.js";
import { and, columnOf, or, tableOf } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import type { Observer } from "../../support/observer.js";
import { count } from "../../support/text.js";
import type { Value } from "../../values/value.js";
import type { Verdict } from "../on-conflict.js";
import { columnsOf, inState, isSameRow } from "../work/conditions.js";
import { readExistingName, readFieldChanges } from "../work/describe.js";
import { comparedFields, readShape } from "../work/fields.js";
import type { Conflict } from "../work/finding-types.js";
import { type Fingerprint, hasChanged, parseFingerprint } from "../work/record-keys.js";
import type { Stage } from "../work/stages.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";
import { type FieldPair, readPair } from "./field-pairs.js";
import { markRows } from "./mark-rows.js";

/** Decides of each matched row whether it is shared, updated, kept, or a conflict. */
export async function compare(work: Work, stage: Stage): Promise<void> {
  const { rules, findings } = work;
  const { model } = stage;
  const { writes } = rules.policy;
  const isCompared = stage.hasShape("s", (shape) => !writes || !shape.skipOn);
  const fields = comparedFields(rules, stage).filter((field) => stage.gives("s", [field]));
  if (work.tally(stage).matched === 0 || !isCompared || fields.length === 0 || rowKey(model).length === 0) return;
  const selection = new Selection(work.dialect);
  const shape = readShape(selection, stage, "s");
  const base = selection.text("s.base");
  const place = work.readPlace(selection, "s");
  const pairs = fields.map((field) => readPair(work, selection, stage, field));
  const onConflict = readVerdict(work, selection, stage);
  const isSettled = writes && (rules.onConflict(model) === "keep" || rules.onConflict(model) === "update");
  const describe = isSettled ? undefined : await readFinding(work, selection, stage, fields);
  const reusedIds = new ReusedIdCheck(model);

  function isUpdated(row: Row): boolean {
    const different = pairs.filter((pair) => shape(row).fields.has(pair.field) && pair.differs(row));
    if (different.length === 0) return false;
    if (!writes) {
      findings.differences.add({ kind: "changed", ...describe!(row, different) });
      return false;
    }
    const recorded = base(row);
    if (recorded) reusedIds.check(pairs, different, () => place(row));
    const verdict = (recorded && threeWay(parseFingerprint(recorded), row, different)) || onConflict(row);
    if (verdict === "error") {
      findings.conflicts.add({ kind: recorded ? "both changed" : "values", ...describe!(row, different) });
    }
    return verdict === "update";
  }

  const anyDiffers = or(...pairs.map(({ field, mayDiffer }) => and(stage.gives("s", [field]), mayDiffer)));
  const where = and(inState("s", "matched"), isCompared, isSameRow(stage, "s", columnsOf(work, "t")), anyDiffers);
  const rest = `FROM ${stage.name} AS s, ${tableOf(model, "t")} WHERE ${where} ORDER BY s.id`;
  work.tally(stage).changed = await markRows(work, stage, "changed", { selection, rest }, isUpdated);
  reusedIds.report(work.project.observer);
}

/** With a record of how the object last came, only a change on both sides is a conflict. */
function threeWay(base: Fingerprint, row: Row, different: FieldPair[]): Verdict | undefined {
  // A field that is equal on both sides needs no decision, even if both have changed it.
  if (!different.some(({ field, incoming }) => hasChanged(base, field, incoming(row)))) return "keep";
  return different.some(({ field, existing }) => hasChanged(base, field, existing(row))) ? undefined : "update";
}

/** What `--on-conflict` says of a row. */
function readVerdict(work: Work, selection: Selection, stage: Stage): Read<Verdict> {
  const rule = work.rules.onConflict(stage.model);
  if (typeof rule === "string") return () => rule;
  const { newer } = rule;
  if (!stage.values.includes(newer)) return () => "error";
  const own = stage.value("s", newer);
  const other = columnOf(work.dialect, "t", newer);
  const ordered = (sql: string): string => work.dialect.comparable(newer.column, sql);
  const isNewer = selection.flag(or(`${ordered(own)} > ${ordered(other)}`, `${other} IS NULL AND ${own} IS NOT NULL`));
  const shape = readShape(selection, stage, "s");
  return (row) => {
    if (!shape(row).fields.has(newer)) return "error";
    return isNewer(row) ? "update" : "keep";
  };
}

type Describe = (row: Row, different: FieldPair[]) => Omit<Conflict<Value>, "kind">;

async function readFinding(work: Work, selection: Selection, stage: Stage, fields: Field[]): Promise<Describe> {
  const name = readExistingName(selection, stage.model, "t");
  const place = work.readPlace(selection, "s");
  const readChanges = await readFieldChanges(work, selection, stage, fields);
  return (row, different) => {
    const changes = readChanges(row).filter((_, at) => different.some(({ field }) => field === fields[at]));
    return { model: stage.model.label, ...name(row), place: place(row), fields: changes };
  };
}

/** The record goes by ids, and SQLite gives a deleted row's id to the next one unless the key is AUTOINCREMENT. */
class ReusedIdCheck {
  private rows = 0;
  private firstPlace?: string;

  constructor(private readonly model: Model) {}

  /** Counts an object that no longer looks like its recorded row. */
  check(all: FieldPair[], different: FieldPair[], place: () => string): void {
    const { model } = this;
    const mayBeAnother = model.naturalKey
      ? different.some(({ field }) => keyFields(model).includes(field))
      : different.length === all.length && model.id?.column.counter?.implicit;
    if (!mayBeAnother) return;
    this.firstPlace ??= place();
    this.rows++;
  }

  report(observer: Observer): void {
    if (this.rows === 0) return;
    const { label, naturalKey } = this.model;
    const shared = naturalKey ? "a natural key" : "any value";
    const problem = `${count(this.rows, `${label} object`)} and the recorded rows no longer share ${shared}`;
    const advice =
      "That is right for an edit, but not if an id was given to another row, or the source is another database.";
    observer.warn(`${problem} (the first at ${this.firstPlace}), and are still taken for the same. ${advice}`);
  }
}
