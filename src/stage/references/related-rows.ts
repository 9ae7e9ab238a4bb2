// A rule may look at another row, which may come later in the source. So it is judged once all objects are staged.
import { meets } from "../../query/conditions.js";
import { and, or } from "../../query/sql.js";
import type { Condition } from "../../schema/model.js";
import { valuesOf } from "../tables/conditions.js";
import { incomingId } from "../tables/lookup.js";
import type { Staged } from "../tables/staged.js";
import type { WorkTable } from "../tables/table.js";

/**
 * The condition that the staged row `s` has a related object that meets `when`.
 * @param own What `s` is known to meet, so that fewer rows are looked at.
 */
export function hasRelated(
  staged: Staged,
  table: WorkTable,
  { field, related }: Condition,
  when: Condition[],
  own: Condition[],
): string {
  const { dialect, stages } = staged;
  const others = stages.get(related!.key.model);
  const holder = incomingId(table, "a", field);
  const other = others && incomingId(others, "b", related!.key);
  const gives = others?.gives(
    "b",
    related!.when.map((condition) => condition.field),
  );
  if (!holder || !others || !other || !gives) return or();
  const fits = and(...other.joins, gives, meets(dialect, when, valuesOf(others, "b")));
  const keys = `SELECT ${other.sql} FROM ${[`${others.name} AS b`, ...other.tables].join(", ")} WHERE ${fits}`;
  const holds = and(...holder.joins, meets(dialect, own, valuesOf(table, "a")), `${holder.sql} IN (${keys})`);
  return `s.id IN (SELECT a.id FROM ${[`${table.name} AS a`, ...holder.tables].join(", ")} WHERE ${holds})`;
}
