import { resolve } from "node:path";
import { loadConfig } from "../config/load.js";
import { findFixtures } from "../input/find.js";
import { checkReadOptions } from "../input/read.js";
import { withProject } from "../project.js";
import { DbgraftError } from "../support/errors.js";
import type { Observer } from "../support/observer.js";
import { OutputFile } from "../support/output-file.js";
import { listOf } from "../support/text.js";
import { withStaged } from "./inputs.js";
import type { Command, MergeOptions, RunOptions } from "./options.js";
import { runPipeline } from "./pipeline.js";
import { POLICIES } from "./policy.js";
import { idMapLines } from "./report/id-map.js";
import { failureJson, Outcome } from "./report/outcome.js";

export interface Run {
  command: Command;
  /** Fixtures, or one database. */
  names: readonly string[];
  options: RunOptions;
  observer: Observer;
  /** Every finding is wanted, not only the first few. */
  keepsAll: boolean;
  /** Takes the report in place of a file. */
  printReport?: ReportWriter;
}

type ReportWriter = (json: Iterable<string>) => Promise<void>;

/** loaddata, appenddata, merge and diff. The caller closes the outcome. */
export async function load(run: Run): Promise<Outcome> {
  const { command, options, observer, printReport } = run;
  const warnings: string[] = [];
  function warn(message: string): void {
    // An attempt that is repeated says the same things again.
    if (warnings.includes(message)) return;
    warnings.push(message);
    observer.warn(message);
  }
  const file = options.report === undefined || printReport ? undefined : await OutputFile.create(options.report);
  async function report(json: Iterable<string>): Promise<void> {
    await (printReport?.(json) ?? file?.write(json));
  }
  try {
    const outcome = await transact({ ...run, observer: { ...observer, warn } }, warnings, file && report);
    if (!file) await report(outcome.toJson());
    await file?.publish();
    return outcome;
  } catch (error) {
    // Wrong usage may be that the report would replace a fixture.
    if (error instanceof DbgraftError && error.code !== "USAGE") {
      // The failure itself matters more than a failure to report it.
      await report([failureJson(command, error, warnings)]).then(
        () => file?.publish(),
        () => undefined,
      );
    }
    throw error;
  } finally {
    file?.discard();
  }
}

function refuseOverwriting(fixtures: string[], { report, mapOut, base }: MergeOptions): void {
  const taken = [...fixtures, ...listOf(base)].map((file) => resolve(file));
  for (const output of [report, mapOut]) {
    if (output === undefined || output === "-") continue;
    if (taken.includes(resolve(output))) {
      throw new DbgraftError(
        "USAGE",
        `${output} is already used by this run, and would be replaced. Name another file.`,
      );
    }
    taken.push(resolve(output));
  }
}

async function createIdMap({ mapOut, dryRun }: MergeOptions, observer: Observer): Promise<OutputFile | undefined> {
  if (mapOut === undefined) return undefined;
  if (mapOut === "-") {
    throw new DbgraftError("USAGE", "--map-out needs a file, since its ids hold only once the merge is committed.");
  }
  if (!dryRun) return OutputFile.create(mapOut);
  observer.warn("a dry run writes no --map-out file, since it gives out no ids.");
  return undefined;
}

/** Files are written before the commit and published after it, so that a full disk cannot leave a merge without its map. */
async function transact(run: Run, warnings: string[], writeReport?: ReportWriter): Promise<Outcome> {
  const { command, options, observer } = run;
  const policy = POLICIES[command];
  checkReadOptions(options);
  const config = await loadConfig(options.config);
  const files = policy.readsDatabase ? [] : await findFixtures(run.names, config, options.app);
  const input = policy.readsDatabase ? { database: run.names[0]! } : { files };
  refuseOverwriting(files, options);
  const map = await createIdMap(options, observer);
  try {
    return await withProject(options, config, policy.writes ? "write" : "compare", observer, async (project) => {
      if (options.validate && project.schema.source !== "sequelize") {
        throw new DbgraftError("USAGE", "--validate runs the validators of Sequelize models. Give --models.");
      }

      const keepsAll = run.keepsAll || options.report !== undefined;
      const work = await withStaged(project, policy, input, options, (...staged) =>
        runPipeline(project, ...staged, keepsAll),
      );
      const { rules } = work;
      const outcome = new Outcome(command, rules, project.schema, work.findings, warnings);
      await writeReport?.(outcome.toJson());
      if (!policy.writes || rules.isDryRun || outcome.needsAttention) return outcome;
      await map?.write(idMapLines(work));
      observer.progress("committing");
      await project.commit();
      await map?.publish();
      return outcome;
    });
  } finally {
    map?.discard();
  }
}
