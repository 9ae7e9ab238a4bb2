import { createHash } from "node:crypto";
import type { Watch } from "../apply/watch.js";
import { columnsOf, differ, exactContentSql, sameKey, type Side } from "../query/rows.js";
import { Query } from "../query/selection.js";
import { and, exists, tableOf } from "../query/sql.js";
import { latestClock, readOwnNotes } from "../record/notes.js";
import { UNDO_VERSION, type UndoEnd, type UndoHeader, type UndoRow, type UndoSection } from "../record/undo-format.js";
import { cachesOf, looseReferences } from "../references/stored.js";
import { qualifiedName } from "../schema/catalog.js";
import { valuesOf } from "../stage/tables/conditions.js";
import type { Context } from "../stage/tables/context.js";
import { UNDO_FORMAT } from "../support/unused-undo.js";
import { type Cell, Stored } from "../values/value.js";

/** The lines of `--undo-out`, once all is written. */
export async function* undoLines(context: Context, watches: Watch[]): AsyncIterable<string> {
  const hash = createHash("sha256");
  for await (const text of undoBody(context, watches)) {
    hash.update(text);
    yield text;
  }
  yield lineOf({ sha256: hash.digest("hex") });
}

function lineOf(content: UndoHeader | UndoSection | UndoRow | UndoEnd): string {
  return `${JSON.stringify(content)}\n`;
}

async function* undoBody({ session, dialect, project, rules }: Context, watches: Watch[]): AsyncIterable<string> {
  const database = await session.identities();
  const references = looseReferences(project.schema);
  const clock = latestClock(await readOwnNotes(project));
  const triggers = rules.firesTriggers;
  const caches = rules.policy.recounts ? cachesOf(project.schema) : undefined;
  yield lineOf({ format: UNDO_FORMAT, version: UNDO_VERSION, database, triggers, references, clock, caches });
  for (const watch of watches) {
    const { model, values } = watch.before;
    for (const { side, row, rest } of changesOf(watch)) {
      const query = new Query(session);
      const reads = values.map((field) => query.cell(dialect.verbatim(field.column), row(field)));
      let head = lineOf({
        table: qualifiedName(model.table),
        columns: values.map(({ column }) => column.name),
        rows: side,
      });
      for await (const lines of query.map(rest, (one) => lineOf(reads.map((read) => stored(read(one)))))) {
        yield head + lines.join("");
        head = "";
      }
    }
  }
}

function stored(cell: Cell): UndoRow[number] {
  return cell instanceof Stored ? [cell.storage, cell.text] : cell;
}

/** The rows that are not on both sides alike. Of equal rows without a key, all count as changed if their number has. */
function changesOf({ before, from, where }: Watch): { side: UndoSection["rows"]; row: Side; rest: string }[] {
  const { model, dialect, values } = before;
  const now = columnsOf(dialect, "t");
  const old = valuesOf(before, "b");
  const isAlike = and(sameKey(model.primaryKey, now, old), `NOT ${differ(dialect, values, now, old)}`);
  let isGone = `NOT ${exists(tableOf(model, "t"), isAlike)}`;
  let isNew = `NOT ${exists(`${before.name} AS b`, isAlike)}`;
  if (model.primaryKey.length === 0) {
    const contentOf = (row: Side): string => exactContentSql(dialect, model, row);
    const sides = `SELECT ${contentOf(old)} AS content, -1 AS side FROM ${before.name} AS b UNION ALL SELECT ${contentOf(now)}, 1 FROM ${from} WHERE ${where}`;
    const changed = `SELECT content FROM (${sides}) AS sides GROUP BY content HAVING sum(side) <> 0`;
    isGone = `${contentOf(old)} IN (${changed})`;
    isNew = `${contentOf(now)} IN (${changed})`;
  }
  return [
    { side: "before", row: old, rest: `FROM ${before.name} AS b WHERE ${isGone}` },
    { side: "after", row: now, rest: `FROM ${from} WHERE ${and(where, isNew)}` },
  ];
}
