import { namesOf } from "../../dialects/session.js";
import { and, exists, tableOf } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import { located } from "../../support/errors.js";
import { dependencyGroups, type Group } from "../../support/graph.js";
import { pointersAt } from "../plan/removed/referrers.js";
import { endsOf } from "../work/ancestors.js";
import { columnsOf, foundKeyOf, inState, isSameRow, type Side, valuesOf } from "../work/conditions.js";
import type { Removal } from "../work/removal.js";
import { isRemoved } from "../work/removed.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";

/** The statement that deletes the rows of a model that pass a condition. Not every engine takes an alias there. */
export function deleteSql(work: Work, { table }: Model, where: (row: Side) => string): string {
  return `DELETE FROM ${table.ownRowsSql} WHERE ${where(columnsOf(work, table.sql))}`;
}

/** Faster than a test of each row, which is all that an engine can make of EXISTS here. */
function hasKeyIn(fields: Field[], row: Side, select: string): string {
  return `(${fields.map(row).join(", ")}) IN (${select})`;
}

function openKeys(removal: Removal, fields: Field[]): string {
  return `SELECT ${fields.map(foundKeyOf(removal, "x")).join(", ")} FROM ${removal.name} AS x WHERE ${inState("x", "open")}`;
}

/** Before the other writes: the links, and the rows that nothing points at, whose unique values are then free. */
export async function deleteEarly(work: Work): Promise<void> {
  const { session, project } = work;
  if (!work.rules.deletes) return;
  for (const [stage, links] of work.removedLinks) {
    const ends = endsOf(stage.model);
    const removed = `SELECT ${ends.map(valuesOf(stage, "x")).join(", ")} FROM ${links} AS x`;
    await session.execute(deleteSql(work, stage.model, (row) => hasKeyIn(ends, row, removed)));
  }
  for (const model of work.keylessRemovals.keys()) {
    await session.execute(deleteSql(work, model, (row) => isRemoved(work, model, row)!));
  }
  for (const join of project.schema.models.filter(({ hidden }) => hidden === "join")) {
    await deleteLinksOfRemoved(work, join);
  }
  for (const { members } of childrenFirst(work)) for (const removal of members) await deleteUnreferenced(work, removal);
}

async function deleteLinksOfRemoved(work: Work, join: Model): Promise<void> {
  for (const end of endsOf(join)) {
    const removal = work.removals.get(end.reference!.model);
    if (!removal) continue;
    const links = await work.session.execute(
      deleteSql(work, join, (row) => hasKeyIn([end], row, openKeys(removal, [end.reference!]))),
    );
    work.findings.countsOf(removal.model).linksRemoved += links;
  }
}

async function deleteUnreferenced(work: Work, removal: Removal): Promise<void> {
  const { model } = removal;
  const key = rowKey(model);
  const constrained = (await pointersAt(work.project, model)).filter(({ isConstrained }) => isConstrained);
  const isFree = constrained.map(({ child, where }) => `NOT ${exists(tableOf(child, "r"), where)}`);
  const where = and(inState("s", "open"), isSameRow(removal, "s", columnsOf(work, "t")), ...isFree);
  const columns = key.map((field) => ({ ...field.column, name: removal.keyColumn(field) }));
  const free = await work.keep(
    columns,
    key.map(foundKeyOf(removal, "s")),
    `FROM ${removal.name} AS s, ${tableOf(model, "t")} WHERE ${where}`,
  );
  if (!free) return;
  const keys = `SELECT ${namesOf(columns)} FROM ${free.name}`;
  await work.session.execute(deleteSql(work, model, (row) => hasKeyIn(key, row, keys))).catch(namingModel(model));
}

/** After the updates, which have pointed elsewhere what is to stay. */
export async function deleteLate(work: Work): Promise<void> {
  for (const { members, cyclic } of work.rules.deletes ? childrenFirst(work) : []) {
    const deletes = members.map((removal) => {
      const key = rowKey(removal.model);
      return deleteSql(work, removal.model, (row) => hasKeyIn(key, row, openKeys(removal, key)));
    });
    // Rows in a cycle go as they came: at once.
    await work.session.writeGroup({ updates: [], inserts: deletes, cyclic }).catch(namingModel(members[0]!.model));
  }
}

function childrenFirst({ removals }: Work): Group<Removal>[] {
  const parentsOf = ({ model }: Removal): Removal[] =>
    model.foreignKeys.flatMap(({ target, constraint }) => (constraint && removals.get(target)) ?? []);
  return dependencyGroups([...removals.values()], parentsOf).reverse();
}

function namingModel({ label }: Model): (error: unknown) => never {
  return (error) => {
    throw located(error, `deleting from ${label}`);
  };
}
