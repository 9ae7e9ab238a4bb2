import { loadSetup } from "../application/setup.js";
import type { Fixture } from "../input/feed.js";
import { findFixtures } from "../input/find.js";
import { checkReadOptions } from "../input/read.js";
import { withProject } from "../project.js";
import { DbgraftError } from "../support/errors.js";
import type { Observer } from "../support/observer.js";
import { OutputFile } from "../support/output-file.js";
import { withStaged } from "./inputs.js";
import type { Command, RunOptions } from "./options.js";
import { Outputs } from "./outputs.js";
import { runPipeline } from "./pipeline.js";
import { POLICIES } from "./policy.js";
import { failureJson, Outcome } from "./report/outcome.js";

export interface Run {
  command: Command;
  /** Fixtures, or one database. */
  names: readonly Fixture[];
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

async function transact(run: Run, warnings: string[], writeReport?: ReportWriter): Promise<Outcome> {
  const { command, options, observer } = run;
  const policy = POLICIES[command];
  checkReadOptions(options);
  const config = await loadSetup(options);
  const files = policy.readsDatabase ? [] : await findFixtures(run.names, config, options.app);
  const input = policy.readsDatabase ? { database: run.names[0] as string } : { files };
  const outputs = new Outputs(options);
  try {
    await outputs.open(
      files.filter((file) => typeof file === "string"),
      observer,
    );
    return await withProject(options, config, policy.writes ? "write" : "compare", observer, async (project) => {
      if (options.validate && project.schema.source !== "sequelize") {
        throw new DbgraftError("USAGE", "--validate runs the validators of Sequelize models. Give --models.");
      }

      if (options.hooks && project.schema.source !== "sequelize") {
        throw new DbgraftError("USAGE", "--hooks runs the setters and hooks of Sequelize models. Give --models.");
      }
      const keepsAll = run.keepsAll || options.report !== undefined;
      const work = await withStaged(project, policy, input, options, (...staged) =>
        runPipeline(project, ...staged, keepsAll),
      );
      const { rules } = work;
      const outcome = new Outcome(command, work, warnings);
      await writeReport?.(outcome.toJson());
      await outputs.writeFindings(outcome);
      if (policy.writes && !rules.isDryRun && !outcome.needsAttention) await outputs.commit(work);
      await outputs.publishFindings();
      return outcome;
    });
  } finally {
    outputs.discard();
  }
}
