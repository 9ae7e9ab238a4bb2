import type { Row } from "../dialects/session.js";
import { columnsOf, exactContentSql, type Rows, sameKey, type Side, tableRows } from "../query/rows.js";
import { Query } from "../query/selection.js";
import { and, exists, or } from "../query/sql.js";
import { SHORT_CHAIN } from "../references/chains.js";
import { type Edge, isCut, type Reference } from "../references/edge.js";
import type { Model } from "../schema/model.js";
import { rowKey } from "../schema/natural-keys.js";
import { besideRows, isInForce, isSameRow } from "../stage/tables/conditions.js";
import { readExistingName, readIncomingName } from "../stage/tables/describe.js";
import type { Conflict } from "../stage/tables/finding-types.js";
import { Stage, Updates } from "../stage/tables/stages.js";
import { inState, type StateName } from "../stage/tables/states.js";
import { eachTable, type WorkTable } from "../stage/tables/table.js";
import { count } from "../support/text.js";
import type { ConflictSides } from "./cases.js";
import { keepChains } from "./kept-chains.js";
import { goesWithRow } from "./lists.js";
import { keepParts, restoreParts } from "./parts.js";
import type { Plan, Removal } from "./result.js";
import { readVerdictOnDelete } from "./verdicts.js";

/**
 * Goes on until no reference is left without its row. A row that comes back or is kept may need others in turn, and
 * what needs one that stays deleted is left out.
 */
export async function settle(plan: Plan): Promise<void> {
  const { included, rules } = plan;
  const removals = plan.deletes ? [...plan.removals.values()] : [];
  const leftOut = new Map<Model, number>();
  for (let changes = 1, round = 1; changes > 0; round++) {
    changes = 0;
    await eachTable(included, async (stage) => {
      if (rules.settlesDeletes) changes += (await judgeNewlyNeeded(plan, stage)) + (await restoreParts(plan, stage));
      for (const state of ["leftOut", "local"] as const) {
        changes += await leaveOutDependents(plan, stage, state, leftOut);
      }
    });
    await eachTable(removals, async (removal) => (changes += await judgeStillNeeded(plan, removal)));
    await eachTable(removals, async (removal) => (changes += await keepParts(plan, removal)));
    if (round % SHORT_CHAIN === 0) {
      await eachTable(removals, async (removal) => (changes += await keepChains(plan, removal)));
    }
  }
  for (const [model, objects] of leftOut) {
    const subject = count(objects, `new or changed ${model.label} object`);
    plan.warn(
      "parent-stays-deleted",
      `${subject} left out, for needing a row that stays deleted here, or is local.`,
      model,
    );
  }
}

/** A way in which the rows `r` need a row. */
interface Need extends Reference {
  /** Undefined for rows that the run does not write. */
  table?: WorkTable;
}

/** A log outlives the rows that it is about. */
const outlivesTarget = ({ from, constraint }: Edge): boolean => from.keepsPast === true && !constraint;

/** The condition that the row `r` names the target in other rows too, which are another version of the same ones. */
async function alsoNames(
  { dialect }: Plan,
  { edge, rows, target: model }: Reference,
  others: Rows,
  target: Side,
): Promise<string> {
  const key = rowKey(edge.from);
  const content = (row: Side): string => exactContentSql(dialect, edge.from, row);
  const own = rows.of("r");
  const other = others.of("o");
  const isSameRow = key.length > 0 ? sameKey(key, other, own) : `${content(other)} = ${content(own)}`;
  const same = (await edge.read(others, "o")).filter((one) => one.target === model);
  return or(...same.map(({ from, where, names }) => exists(from, and(where, isSameRow, names(target)))));
}

async function raiserOfNeed(
  plan: Plan,
  query: Query,
  sides: ConflictSides,
  { rows, table }: Need,
): Promise<(row: Row, kind: Conflict["kind"]) => void> {
  const { model, of } = rows;
  const raise = await plan.conflicts.raiser(plan, query, sides);
  const isObject = table instanceof Stage && !sides.hasRow;
  const name = isObject ? await readIncomingName(query, table, "r") : readExistingName(query, model, of("r"));
  return (row, kind) => raise(row, { kind, referrer: { model: model.label, ...name(row) } });
}

/** The objects that are to name one of a stage's rows `s`, and whose rows here do not do so already. */
async function* newNeeds(plan: Plan, stage: Stage, state: StateName): AsyncIterable<Need> {
  const { graph, changes, session, dialect } = plan;
  if (stage.count(state) === 0) return;
  const rows = stage.rowsIn(state);
  const target = rows.of("s");
  const objectsOf = (edge: Edge): Rows[] =>
    outlivesTarget(edge) || (plan.rules.policy.chosenRows && isCut(edge, plan.rules.cut))
      ? []
      : changes.writtenStages.filter(({ model }) => model === edge.from).map(({ open }) => open);
  for (const reference of await graph.referencesTo(stage.model, objectsOf, "r", stage.name)) {
    const { edge, from, targetFields, names } = reference;
    const table = changes.tableOf(reference.rows);
    await rows.index?.(targetFields);
    const where = and(rows.where("s", targetFields) ?? or(), reference.where, names(target));
    if (!table || !(await session.first(["1"], `FROM ${stage.name} AS s, ${from} WHERE ${where}`))) continue;
    const isOld = table instanceof Updates && (await alsoNames(plan, reference, tableRows(dialect, edge.from), target));
    yield { ...reference, table, where: and(where, isOld && `NOT ${isOld}`) };
  }
}

/** For the rows that were deleted here. Returns how many it has settled. */
async function judgeNewlyNeeded(plan: Plan, stage: Stage): Promise<number> {
  let settled = 0;
  for await (const need of newNeeds(plan, stage, "deletedHere")) {
    const query = new Query(plan.session);
    const verdict = readVerdictOnDelete(plan, query, stage);
    const raise = await raiserOfNeed(plan, query, { table: stage, hasRow: false }, need);
    const rest = `FROM ${stage.name} AS s, ${need.from} WHERE ${need.where} ORDER BY s.id, r.id`;
    settled += await stage.pick(query, rest, "deletedHere", (row) => {
      if (verdict(row) !== "error") return verdict(row) === "update" ? "open" : "leftOut";
      raise(row, "newly needed");
      return "undecided";
    });
  }
  return settled;
}

/** A changed row stays as it is here. Returns how many objects it has left out, and adds them to `counts`. */
async function leaveOutDependents(
  plan: Plan,
  stage: Stage,
  state: StateName,
  counts: Map<Model, number>,
): Promise<number> {
  let total = 0;
  for await (const { from, table, where } of newNeeds(plan, stage, state)) {
    const needy = await plan.session.joinable(
      `SELECT DISTINCT r.id FROM ${stage.name} AS s, ${from} WHERE ${where}`,
      "v",
    );
    const rows = await table!.move("w", "open", state, { from: [needy], where: "v.id = w.id" });
    if (rows > 0) counts.set(table!.model, (counts.get(table!.model) ?? 0) + rows);
    total += rows;
  }
  return total;
}

/** A delete never cascades, so only keeping the row settles this. Returns how many rows it has settled. */
async function judgeStillNeeded(plan: Plan, removal: Removal): Promise<number> {
  const { graph, changes, session, dialect } = plan;
  const passesToHeir = ({ from, fields }: Edge): boolean => fields.length === 0 && plan.heirs.has(from);
  const rowsOf = (edge: Edge): Rows[] =>
    outlivesTarget(edge) || passesToHeir(edge) || removal.count("open") === 0
      ? []
      : changes.after(edge.from, edge.fields);
  let settled = 0;
  for (const reference of await graph.referencesTo(removal.model, rowsOf)) {
    const tables = `${removal.name} AS s, ${reference.from}`;
    const isNamed = and(reference.where, reference.names(columnsOf(dialect, "t")));
    if (!(await session.first(["1"], besideRows(removal, "open", isNamed, tables)))) continue;
    const table = changes.tableOf(reference.rows);
    const excuses = [
      await danglesInSource(plan, reference, table),
      await goesWithRow(plan, removal, reference),
      isSoftlyGone(plan, removal, reference),
    ];
    const where = and(isNamed, `NOT ${or(...excuses)}`);
    const query = new Query(session);
    const verdict = readVerdictOnDelete(plan, query, removal);
    const raise = await raiserOfNeed(plan, query, { table: removal, hasRow: true }, { ...reference, table });
    settled += await removal.pick(
      query,
      `${besideRows(removal, "open", where, tables)} ORDER BY s.id`,
      "open",
      (row) => {
        if (verdict(row) === "keep") return "leftOut";
        raise(row, "still needed");
        return "undecided";
      },
    );
  }
  return settled;
}

/** The condition that the other side has left the same reference without its row. */
async function danglesInSource(plan: Plan, reference: Reference, table?: WorkTable): Promise<string | undefined> {
  const { edge } = reference;
  const stage = plan.included.find(({ model }) => model === edge.from);
  if (!plan.rules.policy.readsDatabase || edge.constraint || !stage) return undefined;
  if (table instanceof Stage && !(table instanceof Updates)) return and();
  const objects = stage.rowsIn("matched");
  await objects.index?.(rowKey(edge.from));
  return alsoNames(plan, reference, objects, columnsOf(plan.dialect, "t"));
}

/** A soft-deleted row is still there, and needs what it names to be there too, if only in the same way. */
function isSoftlyGone({ removals }: Plan, removal: Removal, { rows }: Reference): string | undefined {
  if (!removal.isSoft) return undefined;
  const own = removals.get(rows.model);
  const isLive = isInForce(rows.model, rows.of("r"));
  const goesToo =
    own && exists(`${own.name} AS x`, and(inState("x", "open", "undecided"), isSameRow(own, "x", rows.of("r"))));
  return or(isLive && `NOT (${isLive})`, goesToo);
}
