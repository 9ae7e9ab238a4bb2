import { columnsOf, type Rows, tableRows } from "../query/rows.js";
import { Query } from "../query/selection.js";
import { and, exists, or } from "../query/sql.js";
import { keep, numberColumn, upload } from "../query/temporary.js";
import { mayFormChain } from "../references/chains.js";
import type { Edge, Reference } from "../references/edge.js";
import { rowKey } from "../schema/natural-keys.js";
import { besideRows, isSameRow } from "../stage/tables/conditions.js";
import { inState } from "../stage/tables/states.js";
import { isAbout } from "./changes.js";
import type { Plan, Removal } from "./result.js";
import { readVerdictOnDelete } from "./verdicts.js";

/** Keeps at once the rows that `settle` would keep in a round each, as one kept row needs the next. Returns how many. */
export async function keepChains(plan: Plan, removal: Removal): Promise<number> {
  const { graph, changes, session, dialect } = plan;
  const { model, name } = removal;
  const mayBeExcused = removal.isSoft || model.hidden || model.keepsPast;
  if (mayBeExcused || removal.count("leftOut") === 0) return 0;
  function rowsOf(edge: Edge): Rows[] {
    const isUpdated = changes
      .updatesOf(model, edge.fields)
      .map((change) => exists(`${change.table.name} AS x`, isAbout(change, "x", columnsOf(dialect, "r"))));
    return mayFormChain(edge) ? [tableRows(dialect, model, () => `NOT ${or(...isUpdated)}`)] : [];
  }
  let kept = 0;
  for (const reference of await graph.referencesTo(model, rowsOf)) {
    const steps = await uploadSteps(plan, removal, reference);
    if (!steps) continue;
    const first = `SELECT s.id FROM ${name} AS s WHERE ${inState("s", "leftOut")}`;
    // As a join, the engine may scan all steps for each.
    const next = `SELECT (SELECT p.needed FROM ${steps} AS p WHERE p.id = c.id) FROM dbgraft_chain AS c WHERE c.id IS NOT NULL`;
    const chain = `WITH RECURSIVE dbgraft_chain (id) AS (${first} UNION ${next}) SELECT id FROM dbgraft_chain`;
    const reached = await keep(session, [numberColumn(dialect, "reached")], ["c.id"], `FROM (${chain}) AS c`);
    kept += await removal.move("w", "open", "leftOut", { from: [`${reached} AS v`], where: "v.reached = w.id" });
  }
  return kept;
}

/** A temporary table of the removed rows that name one which would be kept for them. */
async function uploadSteps(
  plan: Plan,
  removal: Removal,
  { from, where, names }: Reference,
): Promise<string | undefined> {
  const { session, dialect } = plan;
  await removal.rowsIn("open").index?.(rowKey(removal.model));
  const query = new Query(session);
  const needer = query.text("n.id");
  const needed = query.text("s.id");
  const verdict = readVerdictOnDelete(plan, query, removal);
  const isNamed = and(isSameRow(removal, "n", columnsOf(dialect, "r")), where, names(columnsOf(dialect, "t")));
  const rest = besideRows(removal, "open", isNamed, `${removal.name} AS n, ${from}, ${removal.name} AS s`);
  let last: string | null = null;
  const pairs = query.map(`${rest} ORDER BY n.id`, (row) => {
    // One that names several rows keeps the others in the next round.
    const isFirst = needer(row) !== last;
    last = needer(row);
    return isFirst && verdict(row) === "keep" ? [last!, needed(row)!] : undefined;
  });
  const steps = await upload(session, [numberColumn(dialect, "needed")], pairs);
  if (steps) await session.indexIds(steps);
  return steps;
}
