import { bind } from "../dialects/bind.js";
import { meetsAny } from "../query/conditions.js";
import { columnsOf, differ, sameKey } from "../query/rows.js";
import { and, or, tableOf } from "../query/sql.js";
import { IN_SOURCE } from "../record/keys.js";
import { NOTE_TABLE } from "../record/notes.js";
import { RECORD } from "../record/table.js";
import { qualifiedName } from "../schema/catalog.js";
import { type Field, fieldOfColumn } from "../schema/model.js";
import { isSameRow, valuesFrom, valuesOf } from "../stage/tables/conditions.js";
import { inState } from "../stage/tables/states.js";
import { NO_ALIAS, WorkTable } from "../stage/tables/table.js";
import type { StagedUndo } from "../stage/undo-file.js";
import { clearCache } from "./caches.js";
import { Changes } from "./changes.js";
import { holdRows } from "./compare.js";

/** The changes that put back what a run's undo file has: each row goes from how the run left it to how it was. */
export async function planUndo(staged: StagedUndo): Promise<Changes> {
  const changes = new Changes(staged.session);
  for (const model of staged.project.schema.models.filter(({ cachedRows }) => cachedRows)) {
    const { before } = staged.recorded.find((one) => one.model === model) ?? {};
    // If the application has made caches anew, it has been at work, and the old ones may be stale too.
    const hasWorked = (await clearCache(staged, changes, model)) > 0;
    if (hasWorked) {
      await before?.discard((alias) => meetsAny(staged.dialect, model.cachedRows!, valuesOf(before, alias)));
    }
  }
  for (const { model, before, after } of staged.recorded) {
    const key = model.primaryKey;
    if (qualifiedName(model.table) === RECORD) await acceptLaterEntries(before, after);
    changes.inserts.push(before);
    await changes.delete({ table: after, key });
    if (key.length === 0) continue;
    await holdRows(after, "open", "delete");
    await staged.session.index(before.name, key.map(valuesOf(before, NO_ALIAS)));
    const isSameRow = sameKey(key, valuesOf(before, "b"), valuesOf(after, "a"));
    await after.move("a", "open", "matched", { from: [`${before.name} AS b`], where: isSameRow });
    await before.move("b", "open", "matched", { from: [`${after.name} AS a`], where: isSameRow });
    await restoreValues(changes, before, `FROM ${before.name} AS s WHERE ${inState("s", "matched")}`);
  }
  return changes;
}

/** A later merge from the same source changes its note, and may add to an entry what only a merge back needs. */
async function acceptLaterEntries(before: WorkTable, after: WorkTable): Promise<void> {
  const { model, dialect } = after;
  const [table, rowKey, fingerprint] = ["table_name", "row_key", "fingerprint"].map((name) =>
    fieldOfColumn(model, name)!,
  ) as [Field, Field, Field];
  const now = columnsOf(dialect, "t");
  const own = valuesOf(after, "a");
  const from = [tableOf(model, "t")];
  const isChanged = and(isSameRow(after, "a"), differ(dialect, [rowKey, fingerprint], own, now));
  const isNote = `${now(table)} = ${bind(NOTE_TABLE)}`;
  // That note stays as it is now.
  const laterNote = `FROM ${after.name} AS a, ${from[0]} WHERE ${and(isChanged, isNote)}`;
  if (await after.context.session.first(["1"], laterNote)) {
    const where = and(isSameRow(before, "b"), isNote);
    if ((await before.update("b", { set: valuesFrom(before, now), from, where })) === 0) {
      await before.fill(valuesFrom(before, now), laterNote);
    }
  }
  const start = `substr(${own(fingerprint)}, 1, length(${own(fingerprint)}) - 1)`;
  const isLengthened = [`,"${IN_SOURCE}`, `"${IN_SOURCE}`].map(
    (more) =>
      `substr(${now(fingerprint)}, 1, length(${own(fingerprint)}) - 1 + ${more.length}) = ${dialect.concat([start, `'${more}'`])}`,
  );
  await after.update("a", { set: valuesFrom(after, now), from, where: and(isChanged, or(isNote, ...isLengthened)) });
}

/** For values that triggers have changed again meanwhile. */
export async function planUndoAgain({ session, dialect, recorded }: StagedUndo): Promise<Changes> {
  const changes = new Changes(session);
  for (const { model, before } of recorded.filter((one) => one.model.primaryKey.length > 0)) {
    const differs = differ(dialect, before.values, valuesOf(before, "s"), columnsOf(dialect, "t"));
    await restoreValues(
      changes,
      before,
      `FROM ${before.name} AS s, ${tableOf(model, "t")} WHERE ${and(isSameRow(before, "s"), differs)}`,
    );
  }
  return changes;
}

async function restoreValues(changes: Changes, before: WorkTable, rest: string): Promise<void> {
  const { context, model, values } = before;
  const table = new WorkTable(context, model, values);
  const fields = values.filter((field) => !model.primaryKey.includes(field) && !field.column.counter);
  await table.fill(valuesFrom(table, valuesOf(before, "s")), rest);
  if (fields.length > 0) await changes.update({ table, key: model.primaryKey, fields });
}
