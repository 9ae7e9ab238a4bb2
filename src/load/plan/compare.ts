import type { Row } from "../../dialects/session.js";
import { type Read, Selection } from "../../query/selection.js";
import { and, or, tableOf } from "../../query/sql.js";
import { plainColumn } from "../../schema/catalog.js";
import type { Field } from "../../schema/model.js";
import { meaningOf } from "../../values/codec.js";
import type { Cell } from "../../values/value.js";
import { agree, columnsOf, inState, isSameRow, valuesOf } from "../conditions.js";
import { type Fingerprint, hashOf, parseFingerprint } from "../record.js";
import { readExistingName, readExistingValues, readIncomingName, readIncomingValues } from "../report/describe.js";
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
      (isStoredDifferently(row) && meaningOf(incoming(row), column.type) !== meaningOf(existing(row), column.type)),
    mayDiffer: or(`(${stored})`, unresolved),
  };
}

function hasChanged(base: Fingerprint, field: Field, cell: Cell): boolean {
  return base.get(field.column.name) !== hashOf(field, cell);
}

/** With a record of how the object last came, only a change on both sides is a conflict. */
function threeWay(base: Fingerprint, row: Row, different: Pair[]): "keep" | "update" | undefined {
  // A field that is equal on both sides needs no decision, even if both have changed it.
  if (!different.some(({ field, incoming }) => hasChanged(base, field, incoming(row)))) return "keep";
  return different.some(({ field, existing }) => hasChanged(base, field, existing(row))) ? undefined : "update";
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

async function applyVerdicts(work: Work, stage: Stage, state: number, ids: AsyncIterable<string[]>): Promise<number> {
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

  function isUpdated(row: Row): boolean {
    const shape = stage.shapes[shapeId(row)]!;
    const different = pairs.filter((pair) => shape.fields.has(pair.field) && pair.differs(row));
    if (different.length === 0) return false;
    const recorded = base(row);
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
}

/** A row that was deleted here stays so, unless the source has changed it since: that is a conflict. */
export async function compareDeleted(work: Work, stage: Stage): Promise<void> {
  const tally = work.tally(stage);
  const policy = work.rules.policyOf(stage.model);
  if (tally.deletedHere === 0 || policy === "keep") return;
  const selection = new Selection(work.dialect);
  const [id, shape, base, place] = [
    selection.text("s.id"),
    selection.number("s.shape"),
    selection.text("s.base"),
    work.readPlace(selection, "s"),
  ];
  const fields = comparedFields(work, stage);
  const cells = fields.map((field) => selection.cell(field.column, stage.value("s", field)));
  const [name, values] = [
    await readIncomingName(work, selection, stage, "s"),
    await readIncomingValues(work, selection, stage, "s", fields),
  ];

  function isRestored(row: Row): boolean {
    const recorded = parseFingerprint(base(row)!);
    const changed = fields.filter(
      (field, at) => stage.shapes[shape(row)]!.fields.has(field) && hasChanged(recorded, field, cells[at]!(row)),
    );
    if (changed.length === 0 || policy === "update") return changed.length > 0;
    const changes = changed.map((field) => ({
      field: field.name,
      existing: null,
      incoming: values(row)[fields.indexOf(field)]!,
    }));
    work.findings.conflicts.add({
      kind: "deleted",
      model: stage.model.label,
      ...name(row),
      place: place(row),
      fields: changes,
    });
    return false;
  }

  async function* restored(): AsyncIterable<string[]> {
    for await (const rows of work.session.stream(
      selection.columns,
      `FROM ${stage.name} AS s WHERE ${inState("s", "deletedHere")} ORDER BY s.id`,
    )) {
      yield rows.filter(isRestored).map((row) => id(row)!);
    }
  }
  // It comes back under the key that it had, which is free, and which references to it have already been given.
  const revived = await applyVerdicts(work, stage, State.open, restored());
  tally.deletedHere -= revived;
  for (const lookup of revived > 0
    ? work.staging.filler.lookups.all.filter(({ model }) => model === stage.model)
    : []) {
    const where = and(
      inState("l", "deletedHere"),
      inState("s", "open"),
      isSameRow(lookup, "l", (field) => stage.key("s", field)),
    );
    const rows = await work.update(lookup, "l", {
      set: [["state", String(State.matched)]],
      from: [`${stage.name} AS s`],
      where,
    });
    work.tally(lookup).deletedHere -= rows;
    work.tally(lookup).matched += rows;
  }
}
