import type { Assignment, Update } from "../../dialects/dialect.js";
import { and, columnOf, tableOf } from "../../query/sql.js";
import { soleKeyOf } from "../../schema/model.js";
import { uniqueSpanFields } from "../../schema/trees.js";
import { highestNumber } from "../plan/id-ranges.js";
import { columnsOf } from "../work/conditions.js";
import type { Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";

function movesOf(work: Work, stage: Stage): Pick<Update, "from" | "where"> | undefined {
  const moves = work.treeMoves.get(stage);
  const key = moves && columnOf(work.dialect, "t", soleKeyOf(stage.model)!);
  return key ? { from: [`${moves} AS v`], where: `v.node = ${key} AND v.staged IS NULL` } : undefined;
}

/** Where spans are unique, those that are going to move first step aside, to above every number in use. */
export async function makeRoomInTree(work: Work, stage: Stage): Promise<void> {
  const { model } = stage;
  const moves = movesOf(work, stage);
  const ends = uniqueSpanFields(model);
  const [, right] = ends;
  if (!moves || !right) return;
  const own = columnsOf(work, "t");
  const highest = await highestNumber(work, right, own(right), `FROM ${tableOf(model, "t")} WHERE ${and()}`);
  const offset = 2n * (highest + BigInt(stage.rows)) + 1n;
  const set = ends.map((field): Assignment => [work.dialect.quote(field.column.name), `${own(field)} + ${offset}`]);
  await work.updateRows(model, { set, ...moves });
}

/** After the inserts, since a node may get a new row as its root. */
export async function moveTreeNodes(work: Work, stage: Stage): Promise<void> {
  const moves = movesOf(work, stage);
  const set = stage.positions.map((field): Assignment => [
    work.dialect.quote(field.column.name),
    stage.value("v", field),
  ]);
  if (moves) await work.updateRows(stage.model, { set, ...moves });
}
