import { and, tableOf } from "../../query/sql.js";
import { type Field, soleKeyOf } from "../../schema/model.js";
import { homeOf } from "../../schema/references.js";
import { agree, columnsOf, indexValues, inState, keysFrom, partsOf, setState, valuesOf } from "../work/conditions.js";
import { lookupsOf } from "../work/lookup.js";
import type { Stage } from "../work/stages.js";
import type { WorkTable } from "../work/table.js";
import type { Work } from "../work/work.js";
import { byNaturalKey, hasIdentity } from "./identities.js";

/** A row that another extends is the same row on both sides if that one is, by a key that someone has stated. */
export async function matchThroughChildren(work: Work, parent: Stage): Promise<void> {
  const { model } = parent;
  if (!parent.isRenumbered || model.naturalKey || !parent.gives("p", [model.id!])) return;
  for (const child of work.staged.stages.values()) {
    const key = soleKeyOf(child.model);
    const isStated = ["config", "model option", "Django"].includes(child.model.naturalKey?.origin ?? "");
    if (!key?.reference || homeOf(key) !== model.id || !isStated || work.openRows(parent) === 0) continue;
    const identity = byNaturalKey(child);
    const usable = hasIdentity(child, "s", identity);
    const incoming = incomingId(child, "s", key);
    if (!usable || !incoming) continue;
    const found = columnsOf(work, "t");
    const existing = columnsOf(work, "c");
    const isSameChild = agree(work, identity.parts, valuesOf(child, "s"), existing);
    await indexValues(work, parent, partsOf([model.id]));
    work.tally(parent).matched += await work.update(parent, "p", {
      set: [setState("matched"), ...keysFrom(parent, found)],
      from: [`${child.name} AS s`, ...incoming.tables, tableOf(child.model, "c"), tableOf(model, "t")],
      where: and(
        inState("p", "open"),
        ...incoming.joins,
        `${parent.value("p", model.id)} = ${incoming.sql}`,
        usable,
        isSameChild,
        `${found(model.id)} = ${existing(key)}`,
      ),
    });
  }
}

/** The id that a reference came with. It waits in a lookup, behind one more for each level of inheritance. */
function incomingId(
  table: WorkTable,
  alias: string,
  field: Field,
): { sql: string; tables: string[]; joins: string[] } | undefined {
  if (!field.reference) return { sql: table.value(alias, field), tables: [], joins: [] };
  const slot = table.slotOf(field)!;
  const lookup = lookupsOf(slot).find(({ by }) => by === "value");
  const next = `${alias}l`;
  const inner = lookup && incomingId(lookup, next, field.reference);
  return (
    inner && {
      sql: inner.sql,
      tables: [`${lookup.name} AS ${next}`, ...inner.tables],
      joins: [`${next}.id = ${alias}.${slot.column}`, ...inner.joins],
    }
  );
}
