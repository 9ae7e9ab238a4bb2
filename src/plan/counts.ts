import type { RelatedRows } from "../query/conditions.js";
import { columnsOf, type Side, tableRows } from "../query/rows.js";
import { and, columnOf, tableOf } from "../query/sql.js";
import { type Count, countedAmong, countedKey, decidingFields } from "../references/counts.js";
import type { Reference } from "../references/edge.js";
import type { Field, Related } from "../schema/model.js";
import { rowKey } from "../schema/natural-keys.js";
import { foundKeyOf, keysFrom, valuesFrom } from "../stage/tables/conditions.js";
import { inState } from "../stage/tables/states.js";
import { WorkTable } from "../stage/tables/table.js";
import { isAbout } from "./changes.js";
import type { Plan } from "./result.js";

/**
 * The rows whose children change, and the new ones. Each has as its value how many it will have, and as `line` how
 * many it has now.
 */
export async function tally(plan: Plan, count: Count): Promise<WorkTable> {
  const { changes, dialect, session } = plan;
  const { field, edge } = count;
  const { model } = field;
  const key = countedKey(count);
  const deciding = decidingFields(count);
  const selects = (references: Reference[], more = ""): string[] =>
    references.map(({ values, from, where }) => `SELECT ${values[0]} AS parent${more} FROM ${from} WHERE ${where}`);

  const after = changes.after(edge.from, deciding);
  const testedBy = ({ key, when }: Related): Field[] => [key, ...when.map((condition) => condition.field)];
  const related: RelatedRows = (one) => changes.after(one.key.model, testedBy(one));
  const parents = selects(await countedAmong(dialect, count, after.slice(1), related));
  // A child may come to be counted, or cease to be, by a change of the row that it is related to.
  for (const condition of count.when.filter((one) => one.related)) {
    const changed = related(condition.related!).slice(1);
    const isAny = [{ ...condition, related: { ...condition.related!, when: [] } }];
    const rows = tableRows(dialect, edge.from);
    if (changed.length > 0) {
      parents.push(...selects(await countedAmong(dialect, { ...count, when: isAny }, [rows], () => changed)));
    }
  }
  for (const change of [
    ...changes.deletes.filter(({ table }) => table.model === edge.from),
    ...changes.updatesOf(edge.from, deciding),
  ]) {
    const rows = tableRows(dialect, edge.from, (alias) =>
      and(inState("x", "open"), isAbout(change, "x", columnsOf(dialect, alias))),
    );
    const before = await countedAmong(dialect, count, [rows]);
    parents.push(...selects(before.map((one) => ({ ...one, from: `${change.table.name} AS x, ${one.from}` }))));
  }
  for (const { open } of changes.writtenStages.filter((stage) => stage.model === model)) {
    parents.push(`SELECT ${open.of("p")(key)} AS parent FROM ${open.table} AS p WHERE ${open.where("p")}`);
  }

  const touched = new WorkTable(plan, model, [], [key]);
  const counted = new WorkTable(plan, model, [field], [key]);
  if (parents.length === 0) return counted;
  const all = `(SELECT DISTINCT parent FROM (${parents.join(" UNION ALL ")}) AS parents WHERE parent IS NOT NULL) AS touched`;
  await touched.fill(
    keysFrom(touched, () => "parent"),
    `FROM ${all}`,
  );
  const own = foundKeyOf(touched, "s")(key);
  // The application is to add its next child to the count that this run leaves.
  await session.lockRows(
    `FROM ${touched.name} AS s, ${tableOf(model, "t")} WHERE ${own} = ${columnOf(dialect, "t", key)}`,
    "t",
    "compare",
  );

  const isTouched = (one: Reference): Reference => ({
    ...one,
    where: and(one.where, `${one.values[0]} IN (SELECT ${own} FROM ${touched.name} AS s)`),
  });
  const children = [
    `SELECT ${own} AS parent, 0 AS will_have, 0 AS has FROM ${touched.name} AS s`,
    ...selects((await countedAmong(dialect, count, after, related)).map(isTouched), ", 1, 0"),
    ...selects((await countedAmong(dialect, count, [tableRows(dialect, edge.from)])).map(isTouched), ", 0, 1"),
  ];
  await counted.fill(
    [...keysFrom(counted, () => "parent"), [counted.valueColumn(field), "sum(will_have)"], ["line", "sum(has)"]],
    `FROM (${children.join(" UNION ALL ")}) AS children GROUP BY parent`,
  );
  await session.index(counted.name, [counted.keyColumn(key)]);
  return counted;
}

/** Gives each row that the run touches the number of the children that it will have. */
export async function recount(plan: Plan, count: Count): Promise<void> {
  const { changes, dialect } = plan;
  const { field } = count;
  const { model } = field;
  const counted = await tally(plan, count);
  if (counted.rows === 0) return;
  const number = counted.value("v", field);
  const isWrong = (row: Side): string =>
    and(
      `${row(countedKey(count))} = ${foundKeyOf(counted, "v")(countedKey(count))}`,
      `coalesce(${row(field)}, 0) <> ${number}`,
    );

  const stage = plan.included.find((one) => one.model === model);
  const isGiven = stage?.gives("s", [field]);
  if (stage && isGiven) {
    const where = and(inState("s", "open"), isGiven, isWrong(stage.open.of("s")));
    await stage.update("s", { set: [[stage.valueColumn(field), number]], from: [`${counted.name} AS v`], where });
  }
  const staying = changes.untouched(model, []);
  const table = new WorkTable(plan, model, [field], rowKey(model));
  const rest = `FROM ${counted.name} AS v, ${staying.table} AS t WHERE ${and(staying.where("t"), isWrong(columnsOf(dialect, "t")))}`;
  await table.fill([...keysFrom(table), ...valuesFrom(table, () => number)], rest);
  await changes.update({ table, key: rowKey(model), fields: [field], timing: "last" });
  plan.recounted.set(field, table.rows);
}
