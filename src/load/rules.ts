import type { Project } from "../project.js";
import type { Field, Model } from "../schema/model.js";
import { selectModels } from "../schema/names.js";
import { homeOf } from "../schema/references.js";
import { DbgraftError } from "../support/errors.js";
import { splitList } from "../support/text.js";
import { type OnConflict, readOnConflict } from "./on-conflict.js";
import type { MergeOptions } from "./options.js";
import type { Policy } from "./policy.js";

/** The command's policy, and what the options and the config make of it for each model. */
export interface Rules {
  policy: Policy;
  excluded: Set<Model>;
  /** The name under which the merge is recorded. */
  source?: string;
  isDryRun: boolean;
  /** The policy lets an id find a row, and there is no record to do that better. */
  matchesByForeignIds: boolean;
  /** Whether the fixtures' ids of this model mean nothing in the database. */
  renumbers(model: Model): boolean;
  /** The model's ids agree in both databases: the user has said so, or they are numbers that nothing generates. */
  hasSameIds: (model: Model) => boolean;
  onConflict(model: Model): OnConflict;
}

/** Whether a field's values are, at the end of its references, ids that mean nothing in this database. */
export function holdsForeignId(rules: Rules, field: Field): boolean {
  const home = homeOf(field);
  return home === home.model.id && rules.renumbers(home.model);
}

const LONGEST_SOURCE_NAME = 100;

function checkSourceName(name: string): void {
  if (name !== "" && name.trim() === name && name.length <= LONGEST_SOURCE_NAME) return;
  const expected = `a name of 1 to ${LONGEST_SOURCE_NAME} characters, with no space around it`;
  throw new DbgraftError("USAGE", `--source takes ${expected}.`);
}

export function readRules(policy: Policy, project: Project, options: MergeOptions): Rules {
  const { schema } = project;
  const { source, dryRun = false } = options;
  if (source !== undefined) checkSourceName(source);
  const sameIds = new Set(selectModels(schema, splitList(options.sameIds)));
  const chosen = policy.raisesConflicts ? readOnConflict(project, splitList(options.onConflict)) : undefined;
  const matchesByForeignIds = policy.fallsBackOnIds && source === undefined;
  return {
    policy,
    excluded: new Set(selectModels(schema, splitList(options.exclude))),
    source,
    isDryRun: dryRun,
    matchesByForeignIds,
    renumbers(model) {
      if (policy.trustsIds || !model.generatesIds || sameIds.has(model)) return false;
      const hasOnlyIds = matchesByForeignIds && !model.naturalKey;
      return !hasOnlyIds;
    },
    hasSameIds(model) {
      const isDeclared = sameIds.has(model) || model.settings.ids === "same";
      return isDeclared || (model.id !== undefined && !model.generatesIds);
    },
    onConflict: (model) => (chosen ? (chosen.get(model) ?? "error") : "update"),
  };
}
