import type { Fixture } from "../input/feed.js";
import type { Project } from "../project.js";
import { roundTimes } from "../schema/time-zones.js";
import { readDecisions } from "./decisions.js";
import type { RunOptions } from "./options.js";
import type { Policy } from "./policy.js";
import { stageFixtures } from "./read/read-fixtures.js";
import { readRules, type Rules } from "./rules.js";
import { checkRecord } from "./work/record-table.js";
import type { Staged } from "./work/staged.js";

/** What a run reads: fixtures, or another database. */
export type Input = { files: Fixture[] } | { database: string };

type Use<Result> = (rules: Rules, staged: Staged, options: RunOptions) => Promise<Result>;

/** Stages the objects, and their base. Another database stays open while they are used. */
export async function withStaged<Result>(
  project: Project,
  policy: Policy,
  input: Input,
  given: RunOptions,
  use: Use<Result>,
): Promise<Result> {
  async function go(options: RunOptions, stage: (rules: Rules) => Promise<Staged>): Promise<Result> {
    if (options.roundTimes) roundTimes(project.schema);
    const decisions = options.decisions === undefined ? [] : await readDecisions(project.schema, options.decisions);
    const rules = readRules(policy, project, options, decisions);
    if (rules.source !== undefined) await checkRecord(project, rules);
    const staged = await stage(rules);
    if (rules.hasBase || staged.counterpart) {
      const { addEmptyStages, stageBase } = await import("./other/base.js");
      if (rules.hasBase) staged.base = await stageBase(project, options, staged);
      await addEmptyStages(project, rules, staged);
    }
    return use(rules, staged, options);
  }

  if ("files" in input) return go(given, (rules) => stageFixtures(project, rules, input.files, given));
  const { withOtherDatabase } = await import("./other/database.js");
  const { checkOther, stageOther } = await import("./other/merge.js");
  return withOtherDatabase(project, input.database, async (other) => {
    const options = await checkOther(project, other, given);
    return go(options, (rules) => stageOther(project, rules, other, options));
  });
}
