import type { Assignment } from "../../dialects/dialect.js";
import { referrersOf } from "../plan/changed-keys.js";
import { columnsOf } from "../work/conditions.js";
import type { Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";

/** What ON UPDATE CASCADE does, for a connection on which the engine does not. It must come before any insert. */
export async function cascadeChangedKeys(work: Work, parent: Stage): Promise<void> {
  if (work.session.cascadesUpdates) return;
  for (const { child, key, pointsAtOld, newValues } of referrersOf(work, parent)) {
    if (!key.constraint?.cascadesUpdates) continue;
    const set = newValues.map(([field, sql]): Assignment => [work.dialect.quote(field.column.name), sql]);
    await work.updateRows(child, { set, from: [`${parent.name} AS p`], where: pointsAtOld(columnsOf(work, "t")) });
  }
}
