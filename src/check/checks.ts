// A check only reads, so their order decides nothing but which fault is named first. It raises an error, a warning or a
// conflict.
import type { Match } from "../match/result.js";
import type { Plan } from "../plan/result.js";
import { findCollisions } from "./collisions.js";
import { warnOfStaleCounts } from "./counts.js";
import {
  warnOfCaveats,
  warnOfDoubtfulDeletes,
  warnOfGuessedDefaults,
  warnOfIdleDecisions,
  warnOfLoops,
  warnOfTriggers,
  warnOfUnfollowedKeys,
} from "./notices.js";
import { warnOfSharedKeys } from "./shared-keys.js";
import { checkDeleteRequests } from "./objects/delete-requests.js";
import { checkDuplicates } from "./objects/duplicates.js";
import { checkLookups } from "./objects/lookups.js";
import { checkNesting } from "./objects/nesting.js";
import { warnOfOtherRows } from "./objects/strangers.js";
import { refuseLateChanges } from "./objects/unchanged.js";
import { warnOfDroppedKeys } from "./questions/replaced-keys.js";
import {
  checkRawReferences,
  refuseDeletedTargets,
  refuseLeftBehind,
  refuseMovingChildren,
  warnOfStrangers,
} from "./references.js";
import {
  warnOfKeptRowids,
  warnOfCachedIds,
  warnOfLargeObjects,
  warnOfLooseSequences,
  warnOfUnseenWork,
} from "./unseen.js";
import { validateRows } from "./validate.js";

type Check<Subject> = (subject: Subject) => Promise<void> | void;

/** Of every run, before anything is planned. */
const OBJECT_CHECKS: Check<Match>[] = [
  refuseLateChanges,
  checkLookups,
  checkNesting,
  checkDuplicates,
  checkDeleteRequests,
  warnOfOtherRows,
];

/** These may add conflicts to a plan, or explain those that it has. */
const CONFLICT_CHECKS: Check<Plan>[] = [findCollisions, warnOfIdleDecisions, warnOfDoubtfulDeletes];

/** Of a plan that is to be written. */
const PLAN_CHECKS: Check<Plan>[] = [
  warnOfDroppedKeys,
  refuseLeftBehind,
  refuseDeletedTargets,
  checkRawReferences,
  warnOfStrangers,
  refuseMovingChildren,
  validateRows,
  warnOfUnfollowedKeys,
  warnOfTriggers,
  warnOfGuessedDefaults,
  warnOfLoops,
  warnOfStaleCounts,
  warnOfSharedKeys,
  warnOfCaveats,
  warnOfLargeObjects,
  warnOfLooseSequences,
  warnOfCachedIds,
  warnOfUnseenWork,
  warnOfKeptRowids,
];

export async function checkObjects(match: Match): Promise<void> {
  for (const check of OBJECT_CHECKS) await check(match);
}

export async function checkPlan(plan: Plan): Promise<void> {
  for (const check of CONFLICT_CHECKS) await check(plan);
  for (const check of plan.conflicts.list.total === 0 ? PLAN_CHECKS : []) await check(plan);
}
