import type { Project } from "../project.js";
import { DbgraftError, located } from "../support/errors.js";
import type { MergeOptions } from "./options.js";
import { Allocator } from "./plan/allocate.js";
import { followChangedKeys } from "./plan/changed-keys.js";
import { findCollisions } from "./plan/collisions.js";
import { compare, comparedFields } from "./plan/compare.js";
import { compareDeleted } from "./plan/deleted.js";
import { judgeDuplicates } from "./plan/duplicates.js";
import { identify } from "./plan/identify.js";
import { applySlots } from "./plan/resolve.js";
import { validateRows } from "./plan/validate.js";
import { verifyLookups, verifyNotDeleted, verifyRawReferences } from "./plan/verify.js";
import { createRecord, recordObjects } from "./record.js";
import { countRows } from "./report/counts.js";
import { findDifferences } from "./report/differences.js";
import { Findings } from "./report/findings.js";
import type { Rules } from "./rules.js";
import type { Staging } from "./stage/staging.js";
import { Work } from "./work.js";
import { adoptChildren } from "./write/children.js";
import { prepareLinks, reportJoinRows, writeLinks } from "./write/links.js";
import { IdsTaken, writeRows } from "./write/rows.js";

/** For each attempt, how many ids to leave to an application that is taking some at the same time. */
const MARGINS = [0n, 100n, 10_000n, 1_000_000n];

/** Everything after staging, up to the commit. */
export async function runPipeline(
  project: Project,
  rules: Rules,
  staging: Staging,
  options: MergeOptions,
  keepsAll: boolean,
): Promise<Work> {
  const { session } = project;
  if (rules.command !== "diff") await lock(project, rules, staging);
  await session.execute("SAVEPOINT dbgraft_plan");
  for (const margin of MARGINS) {
    const work = new Work(project, rules, staging, new Findings(keepsAll));
    try {
      await attempt(work, new Allocator(work, margin), options);
      return work;
    } catch (error) {
      work.findings.close();
      if (!(error instanceof IdsTaken)) throw error;
      await session.execute("ROLLBACK TO SAVEPOINT dbgraft_plan");
    }
  }
  throw new DbgraftError(
    "LOCKED",
    "the application keeps taking the ids that were chosen for new rows. Try again when it is less busy.",
  );
}

async function lock(project: Project, rules: Rules, { stages, links, children }: Staging): Promise<void> {
  const written = [...stages.values(), ...links.values(), ...children.values()]
    .map(({ model }) => model)
    .filter((model) => !rules.excluded.has(model));
  for (const { label, table } of written) {
    const problem =
      table.role === "view"
        ? "is a view"
        : !table.canRollBack && "is a table that cannot roll back, so a failure would leave it half written";
    if (problem)
      throw new DbgraftError(
        "DATABASE",
        `${label} ${problem}. Use --exclude ${label}${table.role === "data" ? ", or convert it to InnoDB" : ""}.`,
      );
  }
  await project.session.lockDatabase();
  if (rules.source !== undefined) await createRecord(project);
  await project.session.lockTables([...new Set(written.map(({ table }) => table))]);
}

async function forEach<Table extends { model: { label: string } }>(
  tables: Iterable<Table>,
  step: (table: Table) => Promise<void>,
): Promise<void> {
  for (const table of tables) {
    await step(table).catch((error: unknown) => {
      // What the engine says of a temporary table tells the user nothing without the model.
      throw error instanceof DbgraftError && error.cause && error.code !== "CONNECTION"
        ? located(error, table.model.label)
        : error;
    });
  }
}

async function attempt(work: Work, allocator: Allocator, { validate, dryRun = false }: MergeOptions): Promise<void> {
  const { stages, staging, rules, findings } = work;
  const [links, children] = [[...staging.links.values()], [...staging.children.values()]];
  await identify(work, allocator);
  if (rules.command !== "diff")
    await forEach([...stages, ...links, ...children], (table) => verifyLookups(work, table));
  await forEach(stages, (stage) => judgeDuplicates(work, stage));
  await forEach(children, (stage) => applySlots(work, stage, stage.slots));
  if (rules.command === "diff") {
    await forEach(links, (stage) => prepareLinks(work, stage));
    return findDifferences(work);
  }

  await forEach(stages, (stage) => compareDeleted(work, stage));
  await forEach(stages, (stage) => compare(work, stage));
  await forEach(stages, (stage) => findCollisions(work, stage));
  await countRows(work);
  if (findings.conflicts.total > 0) return;
  await forEach(links, (stage) => prepareLinks(work, stage));
  await forEach(stages, (stage) => followChangedKeys(work, stage));
  await forEach(stages, (stage) => verifyNotDeleted(work, stage));
  await forEach(stages, (stage) => verifyRawReferences(work, stage));
  if (validate) await validateRows(work);
  await forEach(stages, (stage) => reportJoinRows(work, stage));

  await writeRows(work, allocator, dryRun);
  await writeLinks(work, allocator, dryRun);
  await forEach(children, (stage) => adoptChildren(work, stage));
  if (rules.source !== undefined) {
    await forEach(staging.stages.values(), (stage) =>
      recordObjects(work, stage, rules.excluded.has(stage.model) ? [] : comparedFields(work, stage)),
    );
  }
  if (dryRun) await work.session.checkDeferredConstraints();
}
