import type { Assignment } from "../dialects/dialect.js";
import type { Row } from "../dialects/session.js";
import type { Gone } from "../match/ancestor/adapter.js";
import { nameByContent } from "../match/ancestor/content-names.js";
import { columnsOf, exactContentSql, type Side } from "../query/rows.js";
import { Query } from "../query/selection.js";
import { and, exists, stableOrder, tableOf } from "../query/sql.js";
import { upload } from "../query/temporary.js";
import { parseRecordedKey } from "../record/keys.js";
import { type Field, type Model, removalField, storedFields } from "../schema/model.js";
import { rowKey } from "../schema/natural-keys.js";
import {
  besideRows,
  foundKeyOf,
  isClaimed,
  isInForce,
  isSameRow,
  keysFrom,
  valuesFrom,
  valuesOf,
} from "../stage/tables/conditions.js";
import { readExistingValues } from "../stage/tables/describe.js";
import { comparedFields } from "../stage/tables/fields.js";
import { Stage } from "../stage/tables/stages.js";
import { inState, type StateName } from "../stage/tables/states.js";
import { WorkTable } from "../stage/tables/table.js";
import { groupBy } from "../support/collections.js";
import type { Cell } from "../values/value.js";
import { holdRows } from "./compare.js";
import { type Plan, Removal, stampsOf } from "./result.js";
import { readVerdictOnDelete } from "./verdicts.js";

/** The condition that a row of the database is among the chosen ones; undefined if none of the model's is. */
export function isChosen({ counterpart }: Plan, model: Model, row: Side): string | undefined {
  if (!counterpart?.reach.has(model)) return undefined;
  const chosen = counterpart.reach.get(model);
  if (chosen === undefined) return and();
  return exists(`${chosen} AS c`, and(...rowKey(model).map((field, part) => `c.k${part} = ${row(field)}`)));
}

/** Adds rows of the database, `t`, unless they are there already. */
async function addRows(
  removal: Removal,
  notes: Assignment[],
  from: string[],
  where: string,
  orderBy?: string[],
): Promise<void> {
  const { model, dialect } = removal;
  if (removal.rows > 0) await removal.rowsIn("matched").index?.(rowKey(model));
  const isFurther = removal.rows > 0 && `NOT ${exists(`${removal.name} AS x`, isSameRow(removal, "x"))}`;
  const stamps = removal.isSoft ? stampsOf(removal, true) : [];
  const rest = `FROM ${[...from, tableOf(model, "t")].join(", ")} WHERE ${and(where, isFurther, removal.isSoft && isInForce(model, columnsOf(dialect, "t")))}`;
  await removal.fill([...notes, ...keysFrom(removal), ...stamps], rest, orderBy);
}

const notesOf = (alias: string, ...columns: string[]): Assignment[] =>
  columns.map((column) => [column, `${alias}.${column}`]);

/** Finds the rows that both sides once had, and that only this one has now. */
export async function findRemoved(plan: Plan, stage: Stage): Promise<void> {
  const { model } = stage;
  const isInReach = plan.rules.knowsAncestors && isChosen(plan, model, columnsOf(plan.dialect, "t"));
  const all = isInReach ? await plan.ancestor.goneFrom(stage) : [];
  if (all.length === 0) return;
  if (rowKey(model).length === 0) return findRemovedKeyless(plan, stage, all);
  const removal = new Removal(plan, model);
  for (const { table } of all) {
    const where = and(
      isSameRow(stage, "g"),
      `NOT ${await isClaimed(stage)}`,
      isInReach,
      plan.local.isShared(model, columnsOf(plan.dialect, "t")),
    );
    const notes = notesOf("g", "record_key", "base", "ancestor");
    await addRows(removal, notes, [`${table} AS g`], where, stableOrder(plan.dialect, model, "t"));
  }
  if (removal.rows === 0) return;
  plan.removals.set(model, removal);
  await plan.ancestor.record?.updateHashes(removal);
  if (plan.counterpart!.reach.get(model) !== undefined) await spareUnchosen(plan, removal);
}

/** Equal rows are counted: of ours, those go that have the numbers which the other side no longer has. */
async function findRemovedKeyless(plan: Plan, { model }: Stage, all: Gone[]): Promise<void> {
  const removal = new Removal(plan, model, { values: storedFields(model) });
  await removal.fill(
    valuesFrom(removal, columnsOf(plan.dialect, "t")),
    `FROM ${tableOf(model, "t")} WHERE ${plan.local.isShared(model, columnsOf(plan.dialect, "t"))}`,
  );
  await removal.move("s", "open", "duplicate");
  for (const { table, hashed } of all) {
    await nameByContent(
      removal,
      hashed.filter((field) => removal.values.includes(field)),
      plan.ancestor.record,
    );
    await removal.move("s", "duplicate", "open", { from: [`${table} AS g`], where: "g.record_key = s.record_key" });
  }
  if (removal.count("open") > 0) plan.removals.set(model, removal);
}

/** Where only some rows were read, one that is not among them may still be there. */
async function spareUnchosen(plan: Plan, removal: Removal): Promise<void> {
  const { model } = removal;
  const key = rowKey(model);
  const query = new Query(plan.session);
  const id = query.text("s.id");
  const recordKey = query.text("CASE WHEN s.base IS NOT NULL THEN s.record_key END");
  const ours = key.map((field) => query.cell(field.column, removal.key("s", field)));
  const theirKey = (row: Row): Cell[] =>
    recordKey(row) === null ? ours.map((read) => read(row)) : parseRecordedKey(key, recordKey(row)!, true)!;

  async function* stillThere(): AsyncIterable<string[][]> {
    for await (const rows of plan.session.stream(query.columns, `FROM ${removal.name} AS s`)) {
      const isThere = await plan.counterpart!.holds(model, rows.map(theirKey));
      yield rows.filter((_, at) => isThere[at]).map((row) => [id(row)!]);
    }
  }
  const spared = await upload(plan.session, [], stillThere());
  if (spared) await removal.move("s", "open", "duplicate", { from: [`${spared} AS v`], where: "v.id = s.id" });
}

/**
 * Finds the rows that are to be deleted: those that the command has chosen or objects name, and those of pruned models
 * that none stands for.
 */
export async function findRequested(plan: Plan): Promise<void> {
  for (const table of plan.doomed) {
    const { model, values } = table;
    const removal = new Removal(plan, model, {
      isSoft: values.length === 0 && removalField(model) !== undefined && !plan.stages.get(model)?.count("open"),
      values,
    });
    if (values.length > 0) await removal.fill(valuesFrom(removal, valuesOf(table, "l")), `FROM ${table.name} AS l`);
    else await addRows(removal, notesOf("l", "item"), [`${table.name} AS l`], isSameRow(table, "l"), ["l.id"]);
    if (removal.rows > 0) plan.removals.set(model, removal);
  }
  const pruned = plan.included.filter(({ model }) => plan.rules.pruned.has(model));
  for (const [model, tables] of groupBy<WorkTable, Model>(
    [...plan.deleteRequests, ...pruned],
    (table) => table.model,
  )) {
    const removal = new Removal(plan, model, { isSoft: removalField(model) !== undefined });
    const order = stableOrder(plan.dialect, model, "t");
    for (const table of tables) {
      if (table instanceof Stage) {
        await addRows(removal, [], [], `NOT ${await isClaimed(table)}`, order);
        continue;
      }
      const key = rowKey(model).map(foundKeyOf(table, "o")).join(", ");
      const firsts = `(SELECT min(o.id) AS id FROM ${table.name} AS o WHERE ${inState("o", "matched")} GROUP BY ${key}) AS f`;
      await addRows(
        removal,
        notesOf("l", "item", "line"),
        [firsts, `${table.name} AS l`],
        and("l.id = f.id", isSameRow(table, "l")),
        order,
      );
    }
    if (removal.rows > 0) plan.removals.set(model, removal);
  }
}

export async function proposeRemoval(plan: Plan, removal: Removal): Promise<void> {
  if (!plan.deletes) return;
  const key = rowKey(removal.model);
  await holdRows(removal, "open", "delete");
  if (key.length === 0) await putBackEqualRows(plan, removal);
  else if (plan.rules.deletes) await judgeChanged(plan, removal);
  await addRemoval(plan, removal, key);
}

export function addRemoval({ changes }: Plan, table: Removal, key: Field[]): Promise<void> {
  return table.isSoft
    ? changes.update({ table, key, fields: table.stamps, timing: "after inserts" })
    : changes.delete({ table, key });
}

/** SQL cannot delete only some of several equal rows, so all of them go and the others are inserted again. */
export async function putBackEqualRows({ changes }: Plan, removal: Removal): Promise<void> {
  const { context, model, dialect } = removal;
  const contentOf = (alias: string): string => exactContentSql(dialect, model, valuesOf(removal, alias));
  const going = `SELECT ${contentOf("x")} FROM ${removal.name} AS x WHERE ${inState("x", "open")}`;
  const staying = new WorkTable(context, model, removal.values);
  const where = and(inState("s", "duplicate"), `${contentOf("s")} IN (${going})`);
  await staying.fill(valuesFrom(staying, valuesOf(removal, "s")), `FROM ${removal.name} AS s WHERE ${where}`);
  changes.inserts.push(staying);
}

/** A row that the other side has removed goes only if this side has not changed it. */
async function judgeChanged(plan: Plan, removal: Removal): Promise<void> {
  const { model } = removal;
  await plan.decided.attach(removal);
  const fields = comparedFields(plan.stages.get(model)!);
  const query = new Query(plan.session);
  const readPast = plan.ancestor.read(query, model, fields);
  const cells = query.fields("t", fields);
  const readValues = readExistingValues(query, fields);
  const verdict = readVerdictOnDelete(plan, query, removal);
  const readDecision = plan.decided.read(query, removal);
  const raise = await plan.conflicts.raiser(plan, query, { table: removal, hasRow: true, hasBase: true });

  function stateOf(row: Row): StateName | undefined {
    const decision = readDecision(row);
    if (decision !== "outdated" && decision?.kind === "keep") return "leftOut";
    const past = readPast(row)!;
    const own = cells(row);
    const changed = fields.filter((field, at) => past.knows(field) && past.differs(field, own[at]!));
    if (changed.length === 0 || verdict(row) === "update") return undefined;
    if (verdict(row) === "keep") return "leftOut";
    const values = readValues(row);
    const changes = changed.map((field) => ({
      field: field.name,
      existing: values[fields.indexOf(field)]!,
      incoming: null,
    }));
    raise(row, { kind: "deleted there", fields: changes });
    return "undecided";
  }

  await removal.pick(
    query,
    `${besideRows(removal, "open", false, plan.ancestor.joined(removal))} ORDER BY s.id`,
    "open",
    stateOf,
  );
}
