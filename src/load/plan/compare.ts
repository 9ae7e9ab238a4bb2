import type { Row } from "../../dialects/session.js";
import { type Read, Selection } from "../../query/selection.js";
import { and, or, tableOf } from "../../query/sql.js";
import { plainColumn } from "../../schema/catalog.js";
import type { Field, Model } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import { count } from "../../support/text.js";
import { meaningOf } from "../../values/codec.js";
import type { Cell } from "../../values/value.js";
import { agree, columnsOf, inState, isSameRow, valuesOf } from "../conditions.js";
import { type Fingerprint, hasChanged, parseFingerprint } from "../record.js";
import { readExistingName, readExistingValues, readIncomingValues } from "../report/describe.js";
import type { Policy } from "../rules.js";
import type { Shape, Stage } from "../stage/tables.js";
import { rowKey, State } from "../stage/work-table.js";
import type { Work } from "../work.js";

/** The fields that an update may write. */
export function updatableFields({ model, values }: Stage): Field[] {
  // A number that a counter gave is the row's for good. PostgreSQL even refuses to assign an identity column.
  const isFixed = (field: Field): boolean =>
    Boolean(field.createOnly ?? field.column.counter) || field.column.generated;
  return values.filter((field) => !rowKey(model).includes(field) && !isFixed(field));
}

export function comparedFields({ rules }: Work, stage: Stage): Field[] {
  const isOwnTimestamp = (field: Field): boolean => field.timestamp === "created" || field.timestamp === "updated";
  return updatableFields(stage).filter((field) => rules.command === "loaddata" || !isOwnTimestamp(field));
}

interface Pair {
  field: Field;
  incoming: Read<Cell>;
  existing: Read<Cell>;
  differs: Read<boolean>;
}

/** The database finds the rows that are stored differently. Whether they also mean something else is decided here. */
function readPair(work: Work, selection: Selection, stage: Stage, field: Field): Pair & { mayDiffer: string } {
  const { dialect, rules } = work;
  const { column, model } = field;
  const [own, other] = [stage.value("s", field), columnsOf(work, "t")(field)];
  const [incoming, existing] = [selection.cell(column, own), selection.cell(column, other)];
  let stored = dialect.differs(column, own, other);
  if (rules.command !== "loaddata") {
    const part = model.naturalKey?.parts.find((candidate) => candidate.field === field);
    // "John" is no conflict with the "john" that the index takes for the same name.
    if (part) stored = `${stored} AND (${agree(work, [part], valuesOf(stage, "s"), columnsOf(work, "t"))}) IS NOT TRUE`;
    // When a row was soft-deleted is a timestamp like the others. That it was is not.
    if (field.timestamp === "deleted") stored = `(${own} IS NULL) <> (${other} IS NULL)`;
  }
  const unresolved = `NOT (${stage.isResolved("s", [field])})`;
  const [isStoredDifferently, isUnresolved] = [selection.flag(stored), selection.flag(unresolved)];
  return {
    field,
    incoming,
    existing,
    differs: (row) =>
      isUnresolved(row) ||
      (isStoredDifferently(row) &&
        meaningOf(incoming(row), column.valueType) !== meaningOf(existing(row), column.valueType)),
    mayDiffer: or(`(${stored})`, unresolved),
  };
}

/** With a record of how the object last came, only a change on both sides is a conflict. */
function threeWay(base: Fingerprint, row: Row, different: Pair[]): "keep" | "update" | undefined {
  // A field that is equal on both sides needs no decision, even if both have changed it.
  if (!different.some(({ field, incoming }) => hasChanged(base, field, incoming(row)))) return "keep";
  return different.some(({ field, existing }) => hasChanged(base, field, existing(row))) ? undefined : "update";
}

/** The record goes by ids, and SQLite gives a deleted row's id to the next one unless the key is AUTOINCREMENT. */
function mayBeAnotherRow(model: Model, all: Pair[], different: Pair[]): boolean {
  if (model.naturalKey) return different.some(({ field }) => keyFields(model).includes(field));
  return different.length === all.length && model.id?.column.counter?.implicit === true;
}

function readPolicy(
  work: Work,
  selection: Selection,
  stage: Stage,
): (row: Row, shape: Shape) => Exclude<Policy, object> {
  const policy = work.rules.policyOf(stage.model);
  if (typeof policy === "string") return () => policy;
  const { newer } = policy;
  if (!stage.values.includes(newer)) return () => "error";
  const [own, other] = [stage.value("s", newer), columnsOf(work, "t")(newer)];
  const ordered = (sql: string): string => work.dialect.comparable(newer.column, sql);
  const isNewer = selection.flag(or(`${ordered(own)} > ${ordered(other)}`, `${other} IS NULL AND ${own} IS NOT NULL`));
  return (row, shape) => (!shape.fields.has(newer) ? "error" : isNewer(row) ? "update" : "keep");
}

export async function applyVerdicts(
  work: Work,
  stage: Stage,
  state: number,
  ids: AsyncIterable<string[]>,
): Promise<number> {
  async function* rows(): AsyncIterable<string[][]> {
    for await (const batch of ids) yield batch.map((id) => [id, String(state)]);
  }
  const verdicts = await work.upload([plainColumn("state", work.dialect.types.integer, "integer")], rows());
  return verdicts
    ? work.update(stage, "s", { set: [["state", "v.state"]], from: [`${verdicts} AS v`], where: "v.id = s.id" })
    : 0;
}

/** Decides of each matched row whether it is shared, updated, kept, or a conflict. */
export async function compare(work: Work, stage: Stage): Promise<void> {
  const { session, rules, findings } = work;
  const { model } = stage;
  const isDiff = rules.command === "diff";
  const isCompared = stage.hasShape("s", (shape) => isDiff || !shape.skipOn);
  const fields = comparedFields(work, stage).filter((field) => stage.gives("s", [field]));
  if (work.tally(stage).matched === 0 || !isCompared || fields.length === 0 || rowKey(model).length === 0) return;
  const selection = new Selection(work.dialect);
  const [id, shapeId, base, place] = [
    selection.text("s.id"),
    selection.number("s.shape"),
    selection.text("s.base"),
    work.readPlace(selection, "s"),
  ];
  const pairs = fields.map((field) => readPair(work, selection, stage, field));
  const policy = readPolicy(work, selection, stage);
  const mayReport = isDiff || !["keep", "update"].includes(rules.policyOf(model) as string);
  const report = mayReport && {
    name: readExistingName(selection, model, "t"),
    existing: readExistingValues(selection, "t", fields),
    incoming: await readIncomingValues(work, selection, stage, "s", fields),
  };
  const anyDiffers = or(...pairs.map(({ field, mayDiffer }) => and(stage.gives("s", [field]), mayDiffer)));
  const where = and(inState("s", "matched"), isCompared, isSameRow(stage, "s", columnsOf(work, "t")), anyDiffers);

  const strangers: { rows: number; first?: string } = { rows: 0 };

  function isUpdated(row: Row): boolean {
    const shape = stage.shapes[shapeId(row)]!;
    const different = pairs.filter((pair) => shape.fields.has(pair.field) && pair.differs(row));
    if (different.length === 0) return false;
    const recorded = base(row);
    if (recorded && !isDiff && mayBeAnotherRow(model, pairs, different)) {
      strangers.first ??= place(row);
      strangers.rows++;
    }
    const verdict = isDiff
      ? "error"
      : (recorded && threeWay(parseFingerprint(recorded), row, different)) || policy(row, shape);
    if (verdict !== "error" || !report) return verdict === "update";
    const [existing, incoming] = [report.existing(row), report.incoming(row)];
    const changes = different.map(({ field }) => ({
      field: field.name,
      existing: existing[fields.indexOf(field)]!,
      incoming: incoming[fields.indexOf(field)]!,
    }));
    const finding = { model: model.label, ...report.name(row), place: place(row), fields: changes };
    if (isDiff) findings.differences.add({ kind: "changed", ...finding });
    else findings.conflicts.add({ kind: recorded ? "both changed" : "values", ...finding });
    return false;
  }

  async function* updated(): AsyncIterable<string[]> {
    for await (const rows of session.stream(
      selection.columns,
      `FROM ${stage.name} AS s, ${tableOf(model, "t")} WHERE ${where} ORDER BY s.id`,
    )) {
      yield rows.filter(isUpdated).map((row) => id(row)!);
    }
  }
  work.tally(stage).changed = await applyVerdicts(work, stage, State.changed, updated());
  if (strangers.rows === 0) return;
  const problem = `${count(strangers.rows, `${model.label} object`)} and the recorded rows no longer share ${model.naturalKey ? "a natural key" : "any value"}`;
  const advice =
    "That is right for an edit, but not if an id was given to another row, or the source is another database.";
  work.project.observer.warn(
    `${problem} (the first at ${strangers.first}), and are still taken for the same. ${advice}`,
  );
}
