import type { RunOptions } from "../config/config.js";
import { readCut } from "../dump/reading.js";
import type { Project } from "../project.js";
import type { Replacer } from "../references/documents/replace.js";
import { hasPositionalKey } from "../schema/match-keys.js";
import type { Field, Model, Schema } from "../schema/model.js";
import { findModel, selectModels } from "../schema/names.js";
import { homeOf } from "../schema/references.js";
import { BUILT_IN_ROWS } from "../schema/sources/django.js";
import { DbgraftError } from "../support/errors.js";
import { splitList } from "../support/text.js";
import { DecisionList } from "./decision-list.js";
import { type OnConflict, readOnConflict } from "./on-conflict.js";
import type { Policy } from "./policy.js";
import { readReplacements } from "./replacements.js";
import { readSetValues, type SetValue } from "./set-values.js";

/** The command's policy, and what the options and the config make of it for each model. */
export interface Rules {
  policy: Policy;
  /** By an option, or for being local. */
  excluded: Set<Model>;
  /** Those that `--same-ids` names. */
  sameIds: Set<Model>;
  /** Their rows are deleted unless an object stands for them. */
  pruned: Set<Model>;
  /** The name under which the merge is recorded. */
  source?: string;
  /** The name under which the other side has recorded its merges from here, if the user has said so. */
  knownAs?: string;
  /** The record is to have each id as the source has it too. */
  recordsBothWays: boolean;
  isDryRun: boolean;
  /** The policy lets an id find a row, and there is no record to do that better. */
  matchesByForeignIds: boolean;
  /** The objects are another database's, so what no constraint declares follows its rows too, and trees are joined. */
  followsUndeclared: boolean;
  /** A question stops the run. */
  isStrict: boolean;
  firesTriggers: boolean;
  /** The application's validators judge each row that is written. */
  validates: boolean;
  /** A base or a record tells what each side has changed. */
  knowsAncestors: boolean;
  hasBase: boolean;
  /** Each field is taken from the side that changed it. */
  mergesFields: boolean;
  /** What the other side has removed is removed here. */
  deletes: boolean;
  /** A new reference to a row that was deleted here is a conflict to settle, and not an error. */
  settlesDeletes: boolean;
  decisions: DecisionList;
  /** A page is to show the run. */
  isReviewed: boolean;
  setValues: SetValue[];
  replacer?: Replacer;
  /** The optional references that are not followed. */
  cut: Set<Field>;
  takesDependents: boolean;
  /** A comparison names the rows that only this database has. */
  listsExtra: boolean;
  /** Each conflict is wanted with all that it takes to decide it. */
  describesCases: boolean;
  /** Each object's hash is kept, for a decision's fingerprint. */
  keepsDigests: boolean;
  /** What is written is noted, so that it can be undone. */
  savesUndo: boolean;
  listsChanges: boolean;
  /** Each object's old and new key are to be written out. */
  mapsIds: boolean;
  verifies: boolean;
  runsHooks: boolean;
  /** Whether the model's ids of rows that are gone in the source are detached, and not refused. */
  detaches(model: Model): boolean;
  /** Whether the fixtures' ids of this model mean nothing in the database. */
  renumbers(model: Model): boolean;
  /** The model's ids agree in both databases: the user has said so, or they are numbers that nothing generates. */
  hasSameIds: (model: Model) => boolean;
  onConflict(model: Model): OnConflict;
  /** A decision or a new name may give the model's objects other keys. */
  mayRekey: (model: Model) => boolean;
}

/** Whether a field's values are, at the end of its references, ids that mean nothing in this database. */
export function holdsForeignId(rules: Rules, field: Field): boolean {
  const home = homeOf(field);
  return home === home.model.id && rules.renumbers(home.model);
}

/** Whether the model's natural key is a place in a tree of the other database. */
export function hasForeignPosition(rules: Rules, model: Model): boolean {
  return rules.followsUndeclared && hasPositionalKey(model);
}

/** Whether an object can find its row without being written, as that of an excluded model has to. */
export function isFoundByKey(rules: Rules, model: Model): boolean {
  return model.naturalKey !== undefined && !hasForeignPosition(rules, model);
}

function checkChoice(flag: string, given: string | undefined, choices: string[]): void {
  if (given === undefined || choices.includes(given)) return;
  throw new DbgraftError("USAGE", `${flag} takes ${choices.join(" or ")}, not "${given}".`);
}

const LONGEST_SOURCE_NAME = 100;

function checkSourceName(name: string): void {
  if (name !== "" && name.trim() === name && name.length <= LONGEST_SOURCE_NAME) return;
  const expected = `a name of 1 to ${LONGEST_SOURCE_NAME} characters, with no space around it`;
  throw new DbgraftError("USAGE", `--source takes ${expected}.`);
}

function readPruned(schema: Schema, labels: string[], excluded: Set<Model>): Set<Model> {
  const named = labels.map((label) => findModel(schema, label));
  const both = named.find((model) => model && excluded.has(model));
  if (both) {
    throw new DbgraftError(
      "USAGE",
      `${both.label} is given to both --prune and --exclude. Remove it from one of them.`,
    );
  }
  return new Set(selectModels(schema, labels).filter((model) => !excluded.has(model)));
}

export function readRules(
  policy: Policy,
  project: Project,
  options: RunOptions,
  decisions = new DecisionList(project),
): Rules {
  const { schema, config } = project;
  const { source, dryRun = false } = options;
  const { defaults } = policy;
  checkChoice("--dangling", options.dangling, ["stop", "detach"]);
  checkChoice("--merge-by", options.mergeBy, ["field", "row"]);
  const knowsAncestors = source !== undefined || options.base !== undefined;
  if (options.deletes && !knowsAncestors) {
    throw new DbgraftError(
      "USAGE",
      "--deletes needs --base or --source, to tell a removed row from one that is new here.",
    );
  }
  if (source !== undefined) checkSourceName(source);
  const sameIds = new Set(selectModels(schema, splitList(options.sameIds)));
  const matchesByForeignIds = policy.fallsBackOnIds && source === undefined;
  const followsUndeclared = !policy.trustsIds && !matchesByForeignIds;
  const local = schema.models.filter(
    ({ settings }) => followsUndeclared && !policy.isSameInstallation && settings.local === true,
  );
  const excluded = new Set([...selectModels(schema, splitList(options.exclude)), ...local]);
  const chosen = policy.raisesConflicts ? readOnConflict(project, splitList(options.onConflict)) : undefined;
  const describesCases = policy.raisesConflicts && (options.conflictsOut ?? options.review) !== undefined;
  return {
    policy,
    decisions,
    setValues: readSetValues(schema, options),
    replacer: readReplacements(policy, project, options),
    cut: readCut(schema, splitList(options.cut)),
    takesDependents: options.withDependents ?? false,
    listsExtra: options.extra ?? true,
    describesCases,
    keepsDigests: describesCases || decisions.total > 0,
    isReviewed: options.review !== undefined,
    savesUndo: options.undoOut !== undefined && !dryRun,
    listsChanges: (options.changesOut ?? options.review) !== undefined,
    mapsIds: options.mapOut !== undefined,
    verifies: policy.writes && options.verify === true,
    runsHooks: options.hooks ?? false,
    excluded,
    sameIds,
    pruned: readPruned(schema, splitList(options.prune), excluded),
    source,
    knownAs: options.knownAs,
    recordsBothWays: source !== undefined && policy.readsDatabase,
    isDryRun: dryRun,
    matchesByForeignIds,
    followsUndeclared,
    isStrict: options.strict ?? defaults.strict,
    knowsAncestors,
    hasBase: options.base !== undefined,
    mergesFields: (options.mergeBy ?? defaults.mergeBy) === "field",
    deletes: options.deletes ?? false,
    settlesDeletes: policy.readsDatabase || options.base !== undefined,
    validates: options.validate ?? false,
    firesTriggers: options.triggers ?? true,
    detaches(model) {
      // A comparison refuses nothing, and within one installation an id that dangles stays as it is.
      if (policy.fallsBackOnIds || policy.isSameInstallation) return true;
      const usual = model.keepsPast ? "detach" : defaults.dangling;
      return (options.dangling ?? model.settings.dangling ?? config.dangling ?? usual) === "detach";
    },
    renumbers(model) {
      // Django numbers these rows by chance, so even a load that leaves them out has to find each by its name.
      const isMadeByDjango = schema.source === "django" && BUILT_IN_ROWS.includes(model.label);
      if (policy.trustsIds) return policy.matchesRows && isMadeByDjango && excluded.has(model);
      if (!model.generatesIds || sameIds.has(model)) return false;
      const hasOnlyIds = matchesByForeignIds && !model.naturalKey;
      return !hasOnlyIds;
    },
    hasSameIds(model) {
      const isDeclared = sameIds.has(model) || model.ids === "same";
      return isDeclared || (model.id !== undefined && !model.generatesIds);
    },
    mayRekey(model) {
      if (policy.chosenRows === "copied") return true;
      const rule = chosen?.get(model);
      return (typeof rule === "object" && "rename" in rule) || decisions.models.has(model);
    },
    onConflict: (model) => (chosen ? (chosen.get(model) ?? "error") : "update"),
  };
}
