import { and, tableOf } from "../../query/sql.js";
import { columnsOf, inState, isSameRow } from "../work/conditions.js";
import { rowKey, type WorkTable } from "../work/table.js";
import type { Work } from "../work/work.js";

/** Before rows are compared, so that no change to them can come between that and the write. */
export async function holdRows(work: Work, table: WorkTable, where = inState("s", "matched")): Promise<void> {
  if (rowKey(table.model).length === 0) return;
  const isItsRow = isSameRow(table, "s", columnsOf(work, "t"));
  await work.session.lockRows(`FROM ${table.name} AS s, ${tableOf(table.model, "t")} WHERE ${and(where, isItsRow)}`);
}
