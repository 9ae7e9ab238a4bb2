// Rows of one table that name each other may form a chain of any length. Taken a step at a time, each costs a query.
import type { Dialect } from "../dialects/dialect.js";
import { columnsOf, tableRows } from "../query/rows.js";
import { and, columnOf, tableOf } from "../query/sql.js";
import { soleKeyOf } from "../schema/model.js";
import type { Edge } from "./edge.js";

/** Up to so many steps, going one at a time is as quick. */
export const SHORT_CHAIN = 20;

/** Whether the engine can follow it from row to row by itself. */
export function mayFormChain({ from, to, fields, isParsed }: Edge): boolean {
  return to?.length === 1 && to[0] === from && fields.length === 1 && !isParsed && soleKeyOf(from) !== undefined;
}

/**
 * A FROM clause that gives as `t` some rows, and all that an edge leads to from them in any number of steps.
 * @param start A FROM clause that gives the first rows under the alias.
 */
export async function alongChain(
  dialect: Dialect,
  edge: Edge,
  towards: "named" | "referrers",
  start: string,
  alias: string,
): Promise<string> {
  const model = edge.from;
  const keyOf = (row: string): string => columnOf(dialect, row, soleKeyOf(model)!);
  const [step] = await edge.read(tableRows(dialect, model), "referrers");
  const { from, where, names } = step!;
  const isNext = and(
    `${keyOf(towards === "named" ? "referrers" : "named")} = c.node`,
    where,
    names(columnsOf(dialect, "named")),
  );
  const next = `SELECT ${keyOf(towards)} FROM dbgraft_chain AS c, ${from}, ${tableOf(model, "named")} WHERE ${isNext}`;
  const chain = `WITH RECURSIVE dbgraft_chain (node) AS (SELECT ${keyOf(alias)} ${start} UNION ${next}) SELECT node FROM dbgraft_chain`;
  return `FROM (${chain}) AS c, ${tableOf(model, "t")} WHERE ${keyOf("t")} = c.node`;
}
