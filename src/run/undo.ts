import { appendFile } from "node:fs/promises";
import { gzipSync } from "node:zlib";
import { loadSetup } from "../application/setup.js";
import { apply } from "../apply/apply.js";
import { findLaterMerges } from "../check/later-merges.js";
import { findChanged, findLaterWork, type UndoConflict } from "../check/later-work.js";
import { planUndo, planUndoAgain } from "../plan/undo.js";
import { withProject } from "../project.js";
import type { UndoneMark } from "../record/undo-format.js";
import { Graph } from "../references/graph.js";
import { recallCaches, recallReferences } from "../references/stored.js";
import { changeLines } from "../report/changes.js";
import { type Report, reportJson } from "../report/json.js";
import type { UndoCounts } from "../report/types.js";
import { LOAD } from "../rules/policy.js";
import { readRules } from "../rules/rules.js";
import type { Model } from "../schema/model.js";
import { createContext } from "../stage/tables/context.js";
import { nameText } from "../stage/tables/describe.js";
import { FindingList } from "../stage/tables/finding-list.js";
import { type StagedUndo, stageUndoFile } from "../stage/undo-file.js";
import { messageOf } from "../support/errors.js";
import type { Observer } from "../support/observer.js";
import { count } from "../support/text.js";
import { isGzipFile } from "../support/unused-undo.js";
import type { WarningLog } from "../support/warnings.js";
import type { Value } from "../values/value.js";
import { observe, type Observed } from "./observed.js";
import { type Call, type Outputs, withOutputs } from "./outputs.js";
import { type LockScope, underLock } from "./transaction.js";

interface Undone {
  models: UndoCounts[];
  conflicts: FindingList<UndoConflict<Value>>;
  observed?: Observed;
}

/** How it ended. The caller closes the list of conflicts. */
export interface UndoOutcome extends Undone {
  report: Report;
  log: WarningLog;
}

/** Reverses the run that wrote the file, unless that would lose later work. */
export function undoRun(file: string, call: Call): Promise<UndoOutcome> {
  return withOutputs(call, (outputs) => transact(file, call, outputs));
}

async function transact(file: string, { options, keepsAll }: Call, outputs: Outputs): Promise<UndoOutcome> {
  const { observer, log } = outputs;
  await outputs.open([file]);
  return withProject(options, await loadSetup(options), "write", observer, async (project) => {
    const context = createContext(project, readRules(LOAD, project, options));
    const read = await stageUndoFile(context, file);
    const staged = {
      ...read,
      rules: { ...read.rules, firesTriggers: read.rules.firesTriggers && read.header.triggers },
    };
    recallReferences(project.schema, staged.header.references);
    recallCaches(project.schema, staged.recorded.length > 0 ? staged.header.caches : {});
    if (staged.recorded.length === 0) {
      observer.warn("nothing-to-undo", `the run that wrote ${file} changed nothing, so there is nothing to undo.`);
    }
    const listsAll = keepsAll || options.report !== undefined;
    const undone = await underLock(staged, scopeOf(staged), (graph) => planAndApply(staged, graph, listsAll));
    const { models, conflicts, observed } = undone;
    const { dryRun = false } = options;
    const isSound = conflicts.total === 0;
    if (isSound && dryRun) await project.session.checkDeferredConstraints();
    const head = { version: 1, command: "undo", status: isSound ? "done" : "conflicts", dryRun, models };
    const report = {
      head: { ...head, ...(observed?.verified && { verified: observed.verified }) },
      lists: { conflicts },
    };
    await outputs.finish(project, {
      commits: isSound && !dryRun,
      isSound,
      texts: {
        changesOut: () => changeLines(project.schema, observed?.changes),
        report: () => reportJson(report, log),
      },
      afterCommit: () => markUndone(file, observer),
    });
    return { ...undone, report, log };
  });
}

function scopeOf({ recorded, project }: StagedUndo): LockScope {
  const written = recorded.map(({ model }) => model);
  const graph = new Graph(project);
  const searched = written.flatMap((model) => graph.parentsOf(model));
  const tables = recorded.flatMap(({ before, after }) => [before, after]);
  const caches = project.schema.models.filter(({ cachedRows }) => cachedRows);
  return { written: [...written, ...caches], losing: written, searched, tables, unjudged: project.schema.models };
}

async function planAndApply(staged: StagedUndo, graph: Graph, keepsAll: boolean): Promise<Undone> {
  const changes = await planUndo(staged);
  const conflicts = new FindingList<UndoConflict<Value>>(keepsAll);
  await findLaterWork(staged, graph, changes, conflicts);
  await findLaterMerges(staged, conflicts);
  const models = staged.recorded.map(({ model, before, after }) => ({
    model: model.label,
    inserted: before.count("open"),
    updated: before.count("matched"),
    deleted: after.count("open"),
  }));
  if (conflicts.total > 0) return { models, conflicts };
  const triggered = changes.triggeredModels(staged.rules);
  const job = { ...staged, graph, changes };
  const finish = await observe(job);
  await apply(job);
  if (triggered.length > 0) await outdoTriggers(staged, graph, triggered);
  return { models, conflicts, observed: await finish() };
}

async function outdoTriggers(staged: StagedUndo, graph: Graph, triggered: Model[]): Promise<void> {
  await apply({ ...staged, graph, changes: await planUndoAgain(staged) });
  const astray = new FindingList<UndoConflict<Value>>(false);
  for (const { before, after } of staged.recorded) await findChanged(after, before, astray);
  const labels = triggered.map(({ label }) => label).join(", ");
  const [first] = astray.first;
  const outcome = first
    ? ` They have left ${count(astray.total, "row")} other than before the run, such as ${first.model} ${nameText(first)}.`
    : "";
  staged.warn(
    "triggers-fire",
    `triggers of ${labels} fire for the rows that are restored. --no-triggers skips them.${outcome}`,
  );
}

async function markUndone(file: string, observer: Observer): Promise<void> {
  const line = `${JSON.stringify({ undone: new Date().toISOString() } satisfies UndoneMark)}\n`;
  const append = async (): Promise<void> => appendFile(file, (await isGzipFile(file)) ? gzipSync(line) : line);
  await append().catch((error: unknown) => {
    observer.warn(
      "undo-file-unmarked",
      `the run is undone, but ${file} could not be marked as used: ${messageOf(error)}`,
    );
  });
}

export function undoConflictText({ conflicts }: UndoOutcome): string {
  const lines = conflicts.first.map(
    (conflict) => `  ${`${conflict.model} ${nameText(conflict)}`.trimEnd()} ${problemOf(conflict)}`,
  );
  const rest = conflicts.total > lines.length ? [`  ... and ${conflicts.total - lines.length} more.`] : [];
  return [
    `undoing would lose later work in ${count(conflicts.total, "place")}; nothing was written.`,
    ...lines,
    ...rest,
  ].join("\n");
}

function problemOf({ kind, referrer, source }: UndoConflict<Value>): string {
  if (source) return `has since come from "${source}" too. Undo that merge first`;
  if (referrer) return `is now referred to by ${referrer.model} ${nameText(referrer)}`.trimEnd();
  if (kind === "taken") return "has taken the key of a row that would come back";
  return kind === "orphaned" ? "would come back to a row that has been deleted since" : `has been ${kind} since`;
}
