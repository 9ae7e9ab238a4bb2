import { tableOf } from "../query/sql.js";
import type { Graph } from "../references/graph.js";
import { type Model, pointsAtRow } from "../schema/model.js";
import { EmbeddedIdStage } from "../stage/tables/embedded-ids.js";
import { Lookup } from "../stage/tables/lookup.js";
import { MATCHING, meterByRows } from "../stage/tables/progress.js";
import type { Staged } from "../stage/tables/staged.js";
import { Stage } from "../stage/tables/stages.js";
import { eachTable, type WorkTable } from "../stage/tables/table.js";
import { remember } from "../support/collections.js";
import { partOf } from "../support/observer.js";
import { Ancestor } from "./ancestor/ancestor.js";
import { readExchange } from "./ancestor/exchange.js";
import { chooseEntries } from "./ancestor/reversed-record.js";
import { renewKeys, setValues } from "./copies.js";
import { judgeCounts } from "./counts.js";
import { Decided } from "./decisions/decided.js";
import { matchDecidedCollisions, obeyIdentityDecisions } from "./decisions/identity.js";
import { planSetValues } from "./decisions/overrides.js";
import { chooseNewNames, separateNamesakes } from "./decisions/rename.js";
import { completeDuplicates } from "./duplicates/complete.js";
import { settleList } from "./duplicates/lists.js";
import { copyKeysOfDuplicates, markDuplicates } from "./duplicates/mark.js";
import { Allocator } from "./ids/allocate.js";
import { IdRanges } from "./ids/ranges.js";
import { LocalRows } from "./local.js";
import { detach, markNone } from "./lookups/dangling.js";
import { rewriteEmbeddedIds } from "./lookups/embedded-ids.js";
import { applyPointers } from "./lookups/pointers.js";
import { markAmbiguous, resolve } from "./lookups/resolve.js";
import { Matcher } from "./matcher.js";
import { type Early, orderTables } from "./order.js";
import type { Match } from "./result.js";
import { matchThroughChildren } from "./through-children.js";

/**
 * The second phase: finds or makes the row of every object, and points every reference at it.
 * @param margin How many ids to leave to an application that is drawing from the same counters.
 */
export async function matchObjects(staged: Staged, graph: Graph, margin: bigint): Promise<Match> {
  const { project, rules, session, stages, lookups, embeddedIds } = staged;
  const exchange = await readExchange(staged);
  const ancestor = new Ancestor(staged, graph, exchange, await chooseEntries(staged, exchange));
  const ids = new Allocator(staged, new IdRanges(staged, graph, ancestor, margin));
  const emptiness = new Map<Model, Promise<boolean>>();
  const isEmpty = (model: Model): Promise<boolean> =>
    remember(emptiness, model, async () => !(await session.first(["1"], `FROM ${tableOf(model, "t")}`)));
  const local = new LocalRows(staged);
  const counts = { sure: [], doubtful: [] };
  const match: Match = {
    ...staged,
    graph,
    ancestor,
    ids,
    local,
    counts,
    decided: new Decided(rules.decisions),
    isEmpty,
  };

  // Resolving a base's references is part of reading it.
  const meter = rules.policy.matchesRows ? partOf(project.observer.meter, MATCHING) : undefined;
  const done = meterByRows(meter, [...stages.values(), ...lookups, ...embeddedIds]);
  const { groups, early } = orderTables(match);
  for (const { members, cyclic } of groups) {
    project.observer.progress(`matching ${members[0]!.model.label}`);
    await (cyclic ? matchCycle(match, members, early) : matchAlone(match, members[0]!, early));
    members.forEach(done);
  }
  await eachTable(match.included, async (stage) => {
    await applyPointers(
      stage,
      stage.pointersFor(stage.values).filter((pointer) => !early(stage).includes(pointer)),
    );
    await setValues(match, stage);
    await completeDuplicates(stage);
    await ancestor.record?.updateHashes(stage);
  });
  await eachTable([...match.impliedKeys, ...match.children.values()], (table) => applyPointers(table, table.pointers));
  await eachTable(match.links.values(), (list) => settleList(match, list));
  const judged = await judgeCounts(match);
  await eachTable(rules.policy.isSameInstallation ? [] : match.included, (stage) => local.setApart(stage, graph));
  return { ...match, counts: judged };
}

async function matchAlone(match: Match, table: WorkTable, early: Early): Promise<void> {
  await applyPointers(table, early(table));
  if (table instanceof Stage) await matchStage(match, table);
  if (table instanceof Lookup) await answerLookup(match, table);
  if (table instanceof EmbeddedIdStage) await rewriteEmbeddedIds(table);
}

async function matchStage(match: Match, stage: Stage): Promise<void> {
  await markDuplicates(stage);
  if (!match.rules.policy.matchesRows) return copyKeysOfDuplicates(stage);
  await consultPast(match, stage);
  if (!(await match.isEmpty(stage.model))) await new Matcher(match, stage).run();
  await matchThroughChildren(match, stage);
  await match.ancestor.inherit(stage);
  await separateNamesakes(match, stage, false);
  await matchDecidedCollisions(match, stage);
  await settleKeys(match, stage);
}

/** What is known of the objects before any key is compared. */
async function consultPast(match: Match, stage: Stage): Promise<void> {
  await match.decided.attach(stage);
  await match.ancestor.nameKeyless(stage);
  await match.ancestor.recall(stage);
  await obeyIdentityDecisions(match, stage);
}

/** After matching. */
async function settleKeys(match: Match, stage: Stage): Promise<void> {
  await match.decided.dropMisled(stage);
  // The rows that were set apart are new ones.
  await stage.move("s", "undecided", "open");
  await planSetValues(match, stage);
  await chooseNewNames(match, stage);
  await renewKeys(match, stage);
  await match.ids.allocate(stage);
  await copyKeysOfDuplicates(stage);
}

async function answerLookup(match: Match, lookup: Lookup): Promise<void> {
  await resolve(match, lookup, { recalls: true });
  await markAmbiguous(match, lookup);
  await markNone(match, lookup);
  await detach(match, lookup);
}

/** Where identities depend on each other, as for a name within a parent, rows are matched level by level. */
async function matchCycle(match: Match, members: WorkTable[], early: Early): Promise<void> {
  const stages = members.filter((table) => table instanceof Stage);
  const lookups = members.filter((table) => table instanceof Lookup);
  /** Returns how many lookups got an answer. */
  async function spread(answer: (lookup: Lookup) => Promise<number | void>): Promise<number> {
    let answered = 0;
    for (const lookup of lookups) {
      await applyPointers(lookup, early(lookup), true);
      answered += (await answer(lookup)) ?? 0;
    }
    for (const stage of stages) await applyPointers(stage, early(stage), true);
    return answered;
  }
  async function answerAll(): Promise<void> {
    while ((await spread((lookup) => resolve(match, lookup, {}))) > 0);
  }

  for (const stage of stages) {
    await applyPointers(stage, early(stage), true);
    await markDuplicates(stage);
    await consultPast(match, stage);
  }
  await spread((lookup) =>
    resolve(match, lookup, { onlyMatched: true, recalls: true }).then(() => markNone(match, lookup)),
  );
  const answerMatched = (): Promise<number> => spread((lookup) => resolve(match, lookup, { onlyMatched: true }));
  await matchByLevel(match, match.rules.policy.matchesRows ? stages : [], answerMatched);
  await answerAll();
  await spread((lookup) => detach(match, lookup));
  if (lookups.some((lookup) => lookup.count("detached") > 0)) await answerAll();
  // Two new children of a new parent show only now that they share a name, and then so may their own children.
  const ofObjects = lookups.filter(({ by }) => by === "object");
  while ((await findMoreDuplicates(stages)) && ofObjects.length > 0) {
    for (const lookup of ofObjects) await lookup.move("l", "matched", "open");
    await answerAll();
  }
  for (const lookup of lookups) await markAmbiguous(match, lookup);
}

/** @param answerMatched Resolves the references to the rows that have been matched so far. */
async function matchByLevel(match: Match, stages: Stage[], answerMatched: () => Promise<number>): Promise<void> {
  const matchers = stages.map((stage) => new Matcher(match, stage));
  for (let progress = 1; progress > 0;) {
    progress = 0;
    // A primary key that holds a reference may only now be known.
    for (const stage of stages.filter(({ model }) => model.primaryKey.some(pointsAtRow))) {
      await match.ancestor.recall(stage);
    }
    for (const stage of stages.filter(({ hasNested }) => hasNested)) await markDuplicates(stage);
    for (const matcher of matchers) progress += await matcher.run();
    for (const stage of stages) await separateNamesakes(match, stage, true);
    progress += await answerMatched();
    for (const stage of progress === 0 ? stages : []) progress += await matchDecidedCollisions(match, stage);
  }
  for (const stage of stages) await matchThroughChildren(match, stage);
  for (const stage of stages) await match.ancestor.inherit(stage);
  for (const stage of stages) await settleKeys(match, stage);
}

async function findMoreDuplicates(stages: Stage[]): Promise<boolean> {
  let hasFound = false;
  for (const stage of stages) {
    const before = stage.count("duplicate");
    await markDuplicates(stage);
    await copyKeysOfDuplicates(stage);
    hasFound ||= stage.count("duplicate") > before;
  }
  return hasFound;
}
