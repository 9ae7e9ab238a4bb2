import type { Read, Selection } from "../../query/selection.js";
import { plainColumn } from "../../schema/catalog.js";
import { State, type StateName, type WorkTable } from "../work/table.js";
import type { Work } from "../work/work.js";

/**
 * Gives the rows of a work table, `s`, the states that a function in JavaScript picks from a query.
 * Returns how many rows got each.
 */
export async function markRows(
  work: Work,
  table: WorkTable,
  query: { selection: Selection; rest: string },
  pick: Read<StateName | undefined>,
): Promise<(state: StateName) => number> {
  const id = query.selection.text("s.id");
  const counts = new Map<StateName, number>();
  let last: string | null = null;
  const states = work.mapRows(query.selection, query.rest, (row) => {
    // A join may give a row several times over, one after another.
    const state = id(row) === last ? undefined : pick(row);
    last = id(row);
    if (!state) return undefined;
    counts.set(state, (counts.get(state) ?? 0) + 1);
    return [last!, String(State[state])];
  });
  const picked = await work.upload([plainColumn("picked", work.dialect.types.integer, "integer")], states);
  if (picked !== undefined) {
    await work.update(table, "s", { set: [["state", "v.picked"]], from: [`${picked} AS v`], where: "v.id = s.id" });
  }
  return (state) => counts.get(state) ?? 0;
}
