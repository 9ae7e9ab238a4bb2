import { columnsOf } from "../query/rows.js";
import { and, tableOf } from "../query/sql.js";
import { pointsAtRow, soleKeyOf } from "../schema/model.js";
import { homeOf } from "../schema/references.js";
import { agree, indexValues, keysFrom, partsOf, valuesOf } from "../stage/tables/conditions.js";
import { incomingId } from "../stage/tables/lookup.js";
import type { Stage } from "../stage/tables/stages.js";
import type { Match } from "./result.js";
import { byNaturalKey, hasIdentity } from "./rules.js";

/** A row that another extends is the same row on both sides if that one is, by a key that someone has stated. */
export async function matchThroughChildren(match: Match, parent: Stage): Promise<void> {
  const { model } = parent;
  if (!parent.isRenumbered || model.naturalKey || !parent.gives("p", [model.id!])) return;
  for (const child of match.stages.values()) {
    const key = soleKeyOf(child.model);
    const isStated = ["config", "model option", "Django"].includes(child.model.naturalKey?.origin ?? "");
    if (!key || !pointsAtRow(key) || homeOf(key) !== model.id || !isStated || parent.count("open") === 0) continue;
    const identity = byNaturalKey(child);
    const usable = hasIdentity(child, "s", identity);
    const incoming = incomingId(child, "s", key);
    if (!usable || !incoming) continue;
    const found = columnsOf(match.dialect, "t");
    const existing = columnsOf(match.dialect, "c");
    const isSameChild = agree(match.dialect, identity.parts, valuesOf(child, "s"), existing);
    await indexValues(parent, partsOf([model.id]));
    await parent.move("p", "open", "matched", {
      set: keysFrom(parent),
      from: [`${child.name} AS s`, ...incoming.tables, tableOf(child.model, "c"), tableOf(model, "t")],
      where: and(
        ...incoming.joins,
        `${parent.value("p", model.id)} = ${incoming.sql}`,
        usable,
        isSameChild,
        `${found(model.id)} = ${existing(key)}`,
      ),
    });
  }
}
