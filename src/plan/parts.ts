// The config's `partOf`: a row that stays or comes back after all does so with the rows that make it up.
import { columnsOf, tableRows } from "../query/rows.js";
import { and, or, tableOf } from "../query/sql.js";
import type { Edge } from "../references/edge.js";
import { rowKey } from "../schema/natural-keys.js";
import { hasAncestor, isSameRow } from "../stage/tables/conditions.js";
import type { Stage } from "../stage/tables/stages.js";
import { inState, type StateName } from "../stage/tables/states.js";
import type { WorkTable } from "../stage/tables/table.js";
import { GONE, type Plan, type Removal } from "./result.js";

function edgesToWholes({ graph }: Plan, table: WorkTable, state: StateName): Edge[] {
  const { model } = table;
  const isToWhole = ({ fields, isParsed }: Edge): boolean => !isParsed && fields.some((field) => field.namesWhole);
  return table.count(state) > 0 && rowKey(model).length > 0 ? graph.from(model).filter(isToWhole) : [];
}

/** A row that is part of several, as a link is, needs them all. Each query gives ids of the table. */
async function save(
  table: WorkTable,
  from: StateName,
  to: StateName,
  saved: string[],
  lost: string[],
): Promise<number> {
  const isAmong = (queries: string[]): string => or(...queries.map((query) => `p.id IN (${query})`));
  if (saved.length === 0) return 0;
  const where = and(inState("p", from), isAmong(saved), `NOT ${isAmong(lost)}`);
  const parts = await table.context.session.joinable(
    `SELECT DISTINCT p.id FROM ${table.name} AS p WHERE ${where}`,
    "v",
  );
  return table.move("w", from, to, { from: [parts], where: "v.id = w.id" });
}

/** For the rows that the other side has removed together with one that is kept. Returns how many it keeps. */
export async function keepParts(plan: Plan, removal: Removal): Promise<number> {
  const { dialect } = plan;
  if (![...plan.removals.values()].some((wholes) => wholes.count("leftOut") > 0)) return 0;
  const kept: string[] = [];
  const going: string[] = [];
  for (const edge of edgesToWholes(plan, removal, "open")) {
    for (const { target, from, where, names } of await edge.read(tableRows(dialect, removal.model), "r")) {
      const wholes = plan.removals.get(target);
      if (!wholes) continue;
      await wholes.rowsIn("open").index?.(rowKey(target));
      const tables = `${removal.name} AS s, ${from}, ${tableOf(target, "t")}, ${wholes.name} AS o`;
      const isPart = and(isSameRow(removal, "s", columnsOf(dialect, "r")), where, names(columnsOf(dialect, "t")));
      const partsOf = (...states: StateName[]): string =>
        `SELECT s.id FROM ${tables} WHERE ${and(isPart, isSameRow(wholes, "o"), inState("o", ...states))}`;
      if (wholes.count("leftOut") > 0) kept.push(partsOf("leftOut"));
      going.push(partsOf("open", "undecided"));
    }
  }
  return save(removal, "open", "leftOut", kept, going);
}

/** For the rows that were deleted here together with one that comes back. Returns how many it brings back. */
export async function restoreParts(plan: Plan, stage: Stage): Promise<number> {
  const back: string[] = [];
  const gone: string[] = [];
  for (const edge of edgesToWholes(plan, stage, "deletedHere")) {
    for (const { target, from, where, names, targetFields } of await edge.read(stage.rowsIn("deletedHere"), "r")) {
      const wholes = plan.stages.get(target);
      if (!wholes) continue;
      const partsOf = async (state: StateName, more?: string): Promise<string[]> => {
        const rows = wholes.rowsIn(state);
        const isWhole = wholes.count(state) > 0 && rows.where("o", targetFields);
        if (!isWhole) return [];
        await rows.index?.(targetFields);
        return [
          `SELECT r.id FROM ${from}, ${wholes.name} AS o WHERE ${and(where, isWhole, names(rows.of("o")), more)}`,
        ];
      };
      back.push(...(await partsOf("open", hasAncestor("o"))));
      for (const state of GONE) gone.push(...(await partsOf(state)));
    }
  }
  return save(stage, "deletedHere", "open", back, gone);
}
