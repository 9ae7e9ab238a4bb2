import type { Project } from "../project.js";
import type { Field, Model } from "../schema/model.js";
import { findField, requireField, selectModels } from "../schema/names.js";
import { homeOf } from "../schema/references.js";
import { DbgraftError, located } from "../support/errors.js";
import { splitList, suggest } from "../support/text.js";
import type { Command, MergeOptions } from "./options.js";

export type Policy = "error" | "keep" | "update" | { newer: Field };

/** All that sets loaddata, appenddata and diff apart. The steps themselves are shared. */
export interface Rules {
  command: Command;
  excluded: Set<Model>;
  /** The name under which the merge is recorded. */
  source?: string;
  /** Whether the fixtures' ids of this model mean nothing in the database. */
  renumbers(model: Model): boolean;
  /** The model's ids agree in both databases: the user has said so, or they are numbers that nothing generates. */
  hasSameIds: (model: Model) => boolean;
  policyOf(model: Model): Policy;
}

/** Whether a field's values are, at the end of its references, ids that mean nothing in this database. */
export function holdsForeignId(rules: Rules, field: Field): boolean {
  const home = homeOf(field);
  return home === home.model.id && rules.renumbers(home.model);
}

const LONGEST_SOURCE_NAME = 100;

export function readRules(command: Command, project: Project, options: MergeOptions): Rules {
  const { schema } = project;
  const { source } = options;
  if (source !== undefined && (source.trim() !== source || !source || source.length > LONGEST_SOURCE_NAME)) {
    throw new DbgraftError(
      "USAGE",
      `--source takes a name of 1 to ${LONGEST_SOURCE_NAME} characters, with no space around it.`,
    );
  }
  const sameIds = new Set(selectModels(schema, splitList(options.sameIds)));
  const policies = command === "appenddata" ? readPolicies(project, splitList(options.onConflict)) : undefined;
  return {
    command,
    excluded: new Set(selectModels(schema, splitList(options.exclude))),
    source,
    renumbers(model) {
      if (command === "loaddata" || !model.generatesIds || sameIds.has(model)) return false;
      // With neither a natural key nor a record, a comparison has only the ids to go by.
      return command === "appenddata" || source !== undefined || model.naturalKey !== undefined;
    },
    hasSameIds: (model) =>
      sameIds.has(model) || model.settings.ids === "same" || (model.id !== undefined && !model.generatesIds),
    policyOf: (model) => policies?.get(model) ?? (policies ? "error" : "update"),
  };
}

/** The command line outranks the config, and in each a rule for one model outranks a rule for all. */
function readPolicies({ schema, config }: Project, given: string[]): Map<Model, Policy> {
  const policies = new Map<Model, Policy>();
  function apply(text: string, models: Model[]): void {
    const [, name] = /^newer:(.+)$/.exec(text) ?? [];
    const simple = (["error", "keep", "update"] as const).find((policy) => policy === text);
    if (!simple && !name)
      throw new DbgraftError("USAGE", `unknown policy.${suggest(text, ["error", "keep", "update", "newer:FIELD"])}`);
    // A rule for many models holds for those that have the field. It must hold for one.
    const having = models.filter((model) => simple ?? findField(model, name!));
    for (const model of having.length > 0 ? having : models) {
      policies.set(model, simple ?? { newer: requireField(model, name!, "USAGE") });
    }
  }
  const rules = [
    ...(config.onConflict ? [config.onConflict] : []),
    ...schema.models.flatMap(({ label, settings }) => (settings.onConflict ? [`${label}=${settings.onConflict}`] : [])),
    ...given.filter((rule) => !rule.includes("=")),
    ...given.filter((rule) => rule.includes("=")),
  ];
  for (const rule of rules) {
    const [, label, text] = /^(?:([^=]*)=)?(.*)$/s.exec(rule)!;
    try {
      apply(text!, label === undefined ? schema.models : selectModels(schema, [label]));
    } catch (error) {
      throw located(error, `on conflict ${rule}`);
    }
  }
  return policies;
}
