import type { Read, Selection } from "../../query/selection.js";
import { setState } from "../work/conditions.js";
import type { Stage } from "../work/stages.js";
import type { StateName } from "../work/table.js";
import type { Work } from "../work/work.js";

/** Gives a state to the staged rows, `s`, that a test in JavaScript picks from a query. Returns how many it picked. */
export async function markRows(
  work: Work,
  stage: Stage,
  state: StateName,
  query: { selection: Selection; rest: string },
  test: Read<boolean>,
): Promise<number> {
  const id = query.selection.text("s.id");
  const ids = work.mapRows(query.selection, query.rest, (row) => (test(row) ? [id(row)!] : undefined));
  const picked = await work.upload([], ids);
  if (picked === undefined) return 0;
  return work.update(stage, "s", { set: [setState(state)], from: [`${picked} AS v`], where: "v.id = s.id" });
}
