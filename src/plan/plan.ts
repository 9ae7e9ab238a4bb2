import { applyOverride } from "../match/decisions/overrides.js";
import type { Match } from "../match/result.js";
import { includedLinks, losingModels } from "../stage/tables/staged.js";
import { eachTable } from "../stage/tables/table.js";
import { clearCache, modelsWithCaches } from "./caches.js";
import { followChangedKeys } from "./changed-keys.js";
import { Changes } from "./changes.js";
import { compare } from "./compare.js";
import type { Conflicts } from "./conflicts.js";
import { recount } from "./counts.js";
import { compareDeleted } from "./deleted-here.js";
import { keepDistinct } from "./distinct.js";
import { completeLinks, findUnlisted, proposeChildren, proposeLinks, removeLinksOf } from "./lists.js";
import { cutLostReferences, refuseStrangers, reattach, setAsideUnwanted, judgeRemadeRows } from "./own-rows.js";
import { findRemoved, findRequested, proposeRemoval } from "./removals.js";
import type { Plan } from "./result.js";
import { settle } from "./settle.js";
import { closeGapsInTree, placeInTree } from "./trees/place.js";

/** The third phase: decides what becomes of each row. It writes only work tables. */
export async function makePlan(match: Match, conflicts: Conflicts): Promise<Plan> {
  const changes = new Changes(match.session);
  const deletes = match.rules.deletes || losingModels(match).length > 0;
  const plan: Plan = {
    ...match,
    changes,
    conflicts,
    updates: new Map(),
    removals: new Map(),
    removedLinks: [],
    recounted: new Map(),
    cleared: new Map(),
    deletes,
  };
  changes.inserts.push(...plan.included);
  for (const override of match.decided.overrides) await applyOverride(match, override);
  await (plan.rules.policy.chosenRows ? setAsideUnwanted(plan) : propose(plan));
  if (!plan.rules.policy.writes) return plan;
  await settle(plan);
  await complete(plan);
  return plan;
}

/** What each object, list and removal asks for by itself. */
async function propose(plan: Plan): Promise<void> {
  await eachTable(plan.included, (stage) => compareDeleted(plan, stage));
  await eachTable(plan.included, (stage) => compare(plan, stage));
  await eachTable(plan.included, (stage) => findRemoved(plan, stage));
  await findRequested(plan);
  await eachTable(plan.removals.values(), (removal) => proposeRemoval(plan, removal));
  await eachTable(includedLinks(plan), (list) => findUnlisted(plan, list));
  await eachTable(includedLinks(plan), (list) => proposeLinks(plan, list));
  await eachTable(plan.children.values(), (children) => proposeChildren(plan, children));
}

/** What follows from the settled rows. */
async function complete(plan: Plan): Promise<void> {
  for (const step of plan.rules.policy.chosenRows === "restored"
    ? [cutLostReferences, reattach, judgeRemadeRows, refuseStrangers]
    : []) {
    await eachTable(plan.included, (stage) => step(plan, stage));
  }
  await eachTable(includedLinks(plan), (list) => completeLinks(plan, list));
  await eachTable(plan.removals.values(), (removal) => removeLinksOf(plan, removal));
  if (plan.conflicts.list.total > 0) return;
  await eachTable(plan.rules.followsUndeclared ? plan.included : [], (stage) => keepDistinct(plan, stage));
  await eachTable(plan.updates.values(), (updates) => followChangedKeys(plan, updates));
  await eachTable(plan.included, (stage) => placeInTree(plan, stage));
  await eachTable(plan.removals.values(), (removal) => closeGapsInTree(plan, removal));
  for (const count of plan.counts.sure) await recount(plan, count);
  for (const model of plan.changes.models.length > 0 ? modelsWithCaches(plan) : []) {
    plan.cleared.set(model, await clearCache(plan, plan.changes, model));
  }
}
