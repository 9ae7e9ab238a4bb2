import type { Assignment } from "../../dialects/dialect.js";
import { and, columnOf, exists, or, tableOf } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { sameMembers } from "../../support/collections.js";
import { baseStageOf } from "../work/ancestors.js";
import { columnsOf, indexValues, inState, keysFrom, partsOf, setState } from "../work/conditions.js";
import type { Lookup } from "../work/lookup.js";
import type { Work } from "../work/work.js";
import { canSkipIds, highestSharedId, larger } from "./id-ranges.js";

/** An id from before the two sides parted means the same on both, also where no object has it. */
export async function answerSharedIds(work: Work, lookup: Lookup): Promise<void> {
  const { model, by, values } = lookup;
  const id = model.id;
  const asksForId = by === "value" && id !== undefined && sameMembers(values, [id]) && work.rules.renumbers(model);
  if (!asksForId || work.openRows(lookup) === 0) return;
  const base = baseStageOf(work, model);
  const shared = model.settings.sharedUpTo ?? 0;
  if (!work.staged.base && shared === 0) return;

  const value = lookup.value("l", id);
  const stage = work.staged.stages.get(model);
  const isOpen = and(
    inState("l", "open"),
    stage && `NOT ${exists(`${stage.name} AS s`, `${stage.value("s", id)} = ${value}`)}`,
  );
  const isInBase = base && exists(`${base.name} AS b`, `${base.value("b", id)} = ${value}`);
  const isHere = `${columnOf(work.dialect, "t", id)} = ${value}`;
  if (stage) await indexValues(work, stage, partsOf([id]));
  const tally = work.tally(lookup);
  tally.matched += await work.update(lookup, "l", {
    set: [setState("matched"), ...keysFrom(lookup, columnsOf(work, "t"))],
    from: [tableOf(model, "t")],
    where: and(isOpen, isHere, or(isInBase, `${value} BETWEEN 1 AND ${shared}`)),
  });
  const keepId: Assignment = [lookup.keyColumn(id), value];
  if (isInBase) {
    tally.deletedHere += await work.update(lookup, "l", {
      set: [setState("deletedHere"), keepId],
      where: and(isOpen, isInBase),
    });
  }
  // It dangled before they parted, so it does here too, and the two sides' entries stay together.
  const isOld = `${value} BETWEEN 1 AND ${await highestOldId(work, id)}`;
  const where = and(isOpen, isOld, `NOT ${exists(tableOf(model, "t"), isHere)}`);
  if (!lookup.isLoose) await work.update(lookup, "l", { set: [setState("detached"), keepId], where });
}

/** The base may refer to an id above its highest row's. That counts only if no new row here can get it. */
async function highestOldId(work: Work, id: Field): Promise<bigint> {
  const { model, column } = id;
  const shared = await highestSharedId(work, id);
  const referred = BigInt(work.staged.base?.highestRawIds.get(model) ?? 0);
  if (referred <= shared || !canSkipIds(id)) return shared;
  const { next } = await work.session.peekCounter(model.table, column);
  return larger(shared, referred < next ? referred : next - 1n);
}
