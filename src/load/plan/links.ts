import type { Assignment } from "../../dialects/dialect.js";
import { and, or } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { wasLinked } from "../work/ancestors.js";
import { hasAncestor, inState, setState, valuesOf } from "../work/conditions.js";
import { isListedBy } from "../work/lists.js";
import { linkKeySql } from "../work/record-keys.js";
import { isRecorded } from "../work/record-table.js";
import type { LinkStage } from "../work/stages.js";
import type { Work } from "../work/work.js";
import { Matcher } from "./match.js";
import { applySlots } from "./slots.js";
import { settleListsOfTwins } from "./twins/lists.js";
import { markDuplicates } from "./twins/mark.js";

/** Gives each link its two ends, and sets aside those that are not to be added. */
export async function prepareLinks(work: Work, stage: LinkStage): Promise<void> {
  const { owner, link } = stage;
  async function setAside(from: string[], condition: string): Promise<void> {
    const where = and(inState("s", "open"), condition);
    work.tally(stage).duplicates += await work.update(stage, "s", { set: [setState("duplicate")], from, where });
  }
  await applySlots(work, stage, stage.slotsFor(stage.values));
  for (const { column, sources } of stage.slots) {
    for (const source of sources.keys()) {
      if (work.tally(source).deletedHere === 0) continue;
      await setAside([`${source.name} AS l`], and(`l.id = s.${column}`, inState("l", "deletedHere")));
    }
  }
  const hasNestedTwins = owner.hasNested && work.tally(owner).duplicates > 0;
  if (hasNestedTwins) await settleListsOfTwins(work, stage);
  // Of an object that is there twice, the list of the one that stands replaces the other's, unless lists only add.
  const isReplaced = work.tally(owner).duplicates > 0 && (work.rules.policy.replacesLinks || stage.keepsRepeats);
  const twinHasList = isReplaced && !hasNestedTwins && owner.hasShape("g", (shape) => shape.lists.includes(link));
  if (twinHasList) {
    await setAside([`${owner.name} AS o`, `${owner.name} AS g`], and(isListedBy(stage), "g.id = o.twin", twinHasList));
  }
  if (!stage.keepsRepeats) await markDuplicates(work, stage);
}

/** Finds the links that are there already, or were until someone removed them. */
export async function matchLinks(work: Work, stage: LinkStage): Promise<void> {
  await new Matcher(work, stage).run();
  if (work.rules.knowsAncestors) await markRemovedHere(work, stage);
}

/** A link that was merged before and is missing now was removed here, and stays so. */
async function markRemovedHere(work: Work, stage: LinkStage): Promise<void> {
  const { from, fromTarget, to, toTarget } = stage.link;
  const { source } = work.rules;
  const link = valuesOf(stage, "s");
  const set: Assignment[] = [["record_key", linkKeySql(work.dialect, stage.ends, link)]];
  // Also of those that were set aside: the source has them, so they are not new the next time.
  if (source !== undefined) await work.update(stage, "s", { set, where: and() });
  const isInBase = work.staged.base && stage.model.hidden === "join" && (await wasLinked(work, stage.model, link));
  const wasThere = or(source !== undefined && isRecorded(work.rules, stage, "s"), isInBase);
  // A row that has been restored went with its links, and comes back with them.
  const isRestored = or(endIsRestored(work, stage, from, fromTarget), endIsRestored(work, stage, to, toTarget));
  const where = and(inState("s", "open"), wasThere, `NOT ${isRestored}`);
  work.tally(stage).deletedHere += await work.update(stage, "s", { set: [setState("deletedHere")], where });
}

function endIsRestored(work: Work, stage: LinkStage, field: Field, target: Field): string | undefined {
  const end = work.stages.find((other) => other.model === target.model && work.tally(other).restored > 0);
  if (!end) return undefined;
  const key = work.dialect.convert(end.key("o", target), target.column, field.column);
  const restored = `SELECT ${key} FROM ${end.name} AS o WHERE ${inState("o", "open")} AND ${hasAncestor("o")}`;
  return `${stage.value("s", field)} IN (${restored})`;
}
