// A row that the application commits before the run does must be seen by the plan. So before anything is matched, the
// run locks what it writes, what it reads, and what its writes can reach.
import { setTimeout as sleep } from "node:timers/promises";
import { IdsTaken } from "../apply/job.js";
import { countsAround } from "../match/counts.js";
import { modelsWithCaches } from "../plan/caches.js";
import { createRecord } from "../record/table.js";
import { countedModels } from "../references/counts.js";
import type { Edge } from "../references/edge.js";
import { Graph } from "../references/graph.js";
import { findUndeclared } from "../references/infer/infer.js";
import type { Inference } from "../references/infer/inference.js";
import type { Table } from "../schema/catalog.js";
import type { Model } from "../schema/model.js";
import type { Context } from "../stage/tables/context.js";
import type { WorkTable } from "../stage/tables/table.js";
import { distinct } from "../support/collections.js";
import { DbgraftError, factsOf } from "../support/errors.js";

/** What a run is about, as far as it is known before the lock. */
export interface LockScope {
  written: Model[];
  /** Those of them that may lose rows. */
  losing: Model[];
  /** Those in which rows are looked for. */
  searched: Model[];
  /** They outlast a rollback, and are as they were staged in every attempt. */
  tables: WorkTable[];
  /** The models whose undeclared references have not been looked for in the source. */
  unjudged: Model[];
  /** In place of those, what has been found already. */
  undeclared?: Inference;
}

const MOST_STARTS = 10;
const PAUSE_MILLISECONDS = 100;

/**
 * Owns the locks and the retries. Each attempt gets a graph of its own, which is frozen but for what it reads under the
 * lock.
 * @param attempt Is given how many ids to leave to the application or to triggers, which may draw some meanwhile.
 */
export async function underLock<Result>(
  context: Context,
  scope: LockScope,
  attempt: (graph: Graph, margin: bigint) => Promise<Result>,
): Promise<Result> {
  const { project, session, rules } = context;
  const mayKeepRowsAlive =
    scope.losing.length > 0 ? scope.unjudged.filter(({ hidden, keepsPast }) => !hidden && !keepsPast) : [];
  const { inferred, questions } = scope.undeclared ?? (await findUndeclared(project, mayKeepRowsAlive, false));
  const newGraph = (): Graph => new Graph(project, inferred, questions);
  for (let start = 1; ; start++) {
    try {
      const written = rules.policy.writes ? await lock(context, newGraph(), scope) : [];
      const resumeTriggers = rules.firesTriggers ? undefined : await session.suspendTriggers(tablesOf(written));
      const result = await withMargins(context, scope, (margin) => attempt(newGraph(), margin));
      await resumeTriggers?.();
      return result;
    } catch (error) {
      const mayStartOver = factsOf(error).isRolledBack && rules.policy.writes && session.ownsTransaction;
      if (!mayStartOver || start === MOST_STARTS) throw error;
      // The rollback lets all waiting writers go on at once, and a start at that moment would meet them again.
      await sleep(start * PAUSE_MILLISECONDS * Math.random());
    }
  }
}

async function withMargins<Result>(
  { session, places }: Context,
  { tables }: LockScope,
  attempt: (margin: bigint) => Promise<Result>,
): Promise<Result> {
  await session.execute("SAVEPOINT dbgraft_plan");
  for (const margin of [0, 100, 10_000, Math.max(1_000_000, 10 * places.items)]) {
    for (const table of tables) table.reset();
    try {
      return await attempt(BigInt(margin));
    } catch (error) {
      if (!(error instanceof IdsTaken)) throw error;
      await session.execute("ROLLBACK TO SAVEPOINT dbgraft_plan");
    }
  }
  const problem = "the application or a trigger keeps taking the ids that were chosen for new rows";
  throw new DbgraftError("LOCKED", `${problem}. Try again when it is less busy.`);
}

const tablesOf = (models: Model[]): Table[] => models.map(({ table }) => table);

/** Returns the models that the run may write, parents first. */
async function lock(context: Context, graph: Graph, scope: LockScope): Promise<Model[]> {
  const { project, session, rules } = context;
  const losesLinks = scope.losing
    .flatMap((model) => graph.to(model))
    .map(({ from }) => from)
    .filter(({ hidden }) => hidden === "join");
  const counts = countsAround(context, graph, scope.written).filter(({ by }) => by !== "shape");
  const given = new Set([
    ...scope.written,
    ...scope.losing,
    ...losesLinks,
    ...modelsWithCaches(context),
    ...counts.map(({ field }) => field.model),
  ]);
  const written = project.schema.models.filter((model) => given.has(model) && !rules.excluded.has(model));
  written.forEach(refuseUnwritable);
  // An update may change a unique value that others point at.
  const mayLoseTarget = (model: Model, { targetFields }: Edge): boolean =>
    scope.losing.includes(model) || targetFields.some((field) => !model.primaryKey.includes(field));
  const referring = written
    .flatMap((model) => graph.to(model).filter((edge) => mayLoseTarget(model, edge)))
    .map(({ from }) => from);
  // The engine itself sees to it that the parent of a declared key stays.
  const looseParents = written
    .flatMap((model) => graph.from(model))
    .flatMap(({ to = [], constraint, danglesFreely }) => (constraint || danglesFreely ? [] : to));
  const comparesTables = rules.savesUndo || rules.listsChanges || rules.verifies;
  await session.lockDatabase(
    scope.losing.length + referring.length === 0 && !comparesTables && written.every(toleratesInserts),
  );
  if (rules.source !== undefined) await createRecord(project);
  await session.lockTables(
    tablesOf(written),
    tablesOf(distinct([...referring, ...scope.searched, ...looseParents, ...counts.flatMap(countedModels)])),
  );
  return written;
}

/** Otherwise another writer's new row could be doubled, get a tree's numbers twice, or be taken for a trigger's. */
function toleratesInserts({ naturalKey, matchKeys, tree, table }: Model): boolean {
  return [naturalKey, ...matchKeys].every((key) => key?.enforced !== false) && !tree && table.triggers.length === 0;
}

function refuseUnwritable({ label, table }: Model): void {
  if (table.role !== "view" && table.canRollBack) return;
  const problem =
    table.role === "view" ? "is a view" : "is a table that cannot roll back, so a failure would leave it half written";
  const otherWay = table.role === "data" ? ", or convert it to InnoDB" : "";
  throw new DbgraftError("DATABASE", `${label} ${problem}. Use --exclude ${label}${otherWay}.`);
}
