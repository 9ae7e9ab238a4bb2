// A value that the application keeps distinct, though two rows that share it are not the same row: a slug.
import { applyOverride } from "../match/decisions/overrides.js";
import { findFreeNames, sharesKey } from "../match/decisions/rename.js";
import { meets } from "../query/conditions.js";
import { columnsOf, differ, type Rows, type Side } from "../query/rows.js";
import { Query } from "../query/selection.js";
import { and, exists, or, tableOf } from "../query/sql.js";
import type { Distinctness, Field } from "../schema/model.js";
import { isSameRow } from "../stage/tables/conditions.js";
import { type Stage, Updates } from "../stage/tables/stages.js";
import { inState } from "../stage/tables/states.js";
import { count } from "../support/text.js";
import { show } from "../values/json-text.js";
import type { Plan } from "./result.js";

/** Gives each row that would come to share such a value with one of ours the first free `-2`, `-3`... */
export async function keepDistinct(plan: Plan, stage: Stage): Promise<void> {
  for (const field of stage.commonFields) {
    for (const rule of field.distinct ?? []) {
      for (const table of [plan.updates.get(stage) ?? [], stage].flat()) await rename(plan, stage, table, field, rule);
    }
  }
}

async function rename(
  plan: Plan,
  stage: Stage,
  table: Stage,
  field: Field,
  { within, when }: Distinctness,
): Promise<void> {
  const { changes, dialect } = plan;
  const key = [field, ...within];
  const deciding = [...key, ...when.map((condition) => condition.field)];
  const after = changes.after(stage.model, deciding);
  const own = after.find(({ table: name }) => name === table.name);
  if (!own) return;
  /** The condition that a row has these values here already. */
  function isAsBefore(rows: Rows, alias: string): string {
    const written = changes.tableOf(rows);
    if (!written) return and();
    if (!(written instanceof Updates)) return or();
    const isUnchanged = `NOT ${differ(dialect, deciding, rows.of(alias), columnsOf(dialect, "t"))}`;
    return exists(tableOf(stage.model, "t"), and(isSameRow(written, alias), isUnchanged));
  }
  const isHeld = (value: Side, isHolder?: (rows: Rows) => string): string =>
    or(
      ...after.map((rows) => {
        const other = rows.of("o");
        const holds = and(sharesKey(plan, field, key, value, other), rows.where("o"), meets(dialect, when, other));
        return exists(`${rows.table} AS o`, and(holds, isHolder?.(rows)));
      }),
    );
  for (const rows of after) await rows.index?.([field]);
  const row = own.of("s");
  const isArriving = and(
    own.where("s"),
    meets(dialect, when, row),
    `${row(field)} <> ''`,
    `NOT ${isAsBefore(own, "s")}`,
  );
  const needsName = and(
    isArriving,
    isHeld(row, (rows) => isAsBefore(rows, "o")),
  );
  const names = await findFreeNames(plan, table, field, [key], needsName, isHeld);
  if (!names) return;

  await warnOfNames(plan, table, field, names);
  const override = { stage, field, table: names };
  plan.decided.overrides.push(override);
  await applyOverride(plan, override);
  if (!(table instanceof Updates)) return;
  table.changing.add(field);
  const where = and("v.id = s.id", inState("s", "open"));
  await table.update("s", { set: [[table.valueColumn(field), "v.value"]], from: [`${names} AS v`], where });
}

async function warnOfNames({ session, warn }: Plan, table: Stage, field: Field, names: string): Promise<void> {
  const query = new Query(session);
  const values = [table.value("s", field), "v.value"].map((sql) => query.value(field.column, sql));
  const first = (await query.first(`FROM ${table.name} AS s, ${names} AS v WHERE v.id = s.id ORDER BY s.id`))!;
  const [old, given] = values.map((read) => show(read(first)));
  const rows = count(await session.count(`FROM ${names}`), "row");
  const problem = `${field.model.label}.${field.name} is renamed in ${rows}, since one of ours has that value, as ${old} is to ${given}`;
  warn("value-renamed", `${problem}. Correct any link that names such a row by it.`, field);
}
