import type { DumpSettings, LoadedConfig } from "../config/config.js";
import type { Project } from "../project.js";
import type { Model, Schema } from "../schema/model.js";
import { findModel, requireModel, selectModels } from "../schema/names.js";
import { remember } from "../support/collections.js";
import { DbgraftError, located } from "../support/errors.js";
import { listOf, splitList, suggest } from "../support/text.js";
import type { Cell } from "../values/value.js";
import { parseArgument } from "./filter.js";
import { findStep } from "./paths.js";

const LISTS = ["where", "scope", "orderBy", "limit", "follow", "fields", "omit", "expand", "mask"] as const;
type ListName = (typeof LISTS)[number];

/** What the options ask of one model. */
export type Request = Record<ListName, string[]> & { keys?: Cell[][] };

export interface Requests {
  /** The models that were chosen, in the order of the dump. */
  roots: Model[];
  excluded: Set<Model>;
  withDependencies: boolean;
  of(model: Model): Request;
}

/** A profile's lists that narrow or hide are added to. All else is replaced. */
export function withProfile<Options extends DumpSettings & { profile?: string }>(
  options: Options,
  config: LoadedConfig,
): Options {
  if (options.profile === undefined) return options;
  const profiles = new Map(Object.entries(config.profiles ?? {}));
  const profile = profiles.get(options.profile);
  if (!profile) {
    const advice = suggest(options.profile, profiles.keys()) || " The config has no profiles.";
    throw new DbgraftError("USAGE", `unknown profile "${options.profile}".${advice}`);
  }
  const given = Object.entries(options).filter(
    ([, value]) => value !== undefined && !(Array.isArray(value) && value.length === 0),
  );
  const added = (["where", "exclude", "omit", "mask"] as const).map((name) => [
    name,
    [...listOf(profile[name]), ...listOf(options[name])],
  ]);
  return { ...profile, ...Object.fromEntries([...given, ...added]) } as Options;
}

function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** Splits one value of an option into its items. A `LABEL:` prefix holds until the next one. */
function itemsOf(schema: Schema, name: ListName, value: string): { model?: Model; text: string }[] {
  let model: Model | undefined;
  return (name === "where" ? [value] : splitList(value)).map((item) => {
    const [, label, text = item] = /^([^=:]+):(.*)$/s.exec(item) ?? [];
    if (label !== undefined) model = findModel(schema, label) ?? requireModel(schema, label, "USAGE");
    return { model, text };
  });
}

export function readRequests({ schema, observer }: Project, settings: DumpSettings): Requests {
  const labels = splitList(settings.labels);
  const excluded = new Set(selectModels(schema, splitList(settings.exclude)));
  const chosen = new Set(
    labels.length > 0 ? selectModels(schema, labels) : schema.models.filter((model) => !model.hidden),
  );
  const roots = schema.models.filter((model) => chosen.has(model) && !excluded.has(model));
  for (const model of labels.length > 0 ? [] : schema.models) {
    if (model.hidden !== "virtual" || excluded.has(model)) continue;
    observer.warn(
      `${model.label} is a virtual or foreign table, and is left out. Name it to dump it, or --exclude it.`,
    );
  }
  const requests = new Map<Model, Request>();
  const of = (model: Model): Request =>
    remember(requests, model, () => Object.fromEntries(LISTS.map((name) => [name, []])) as unknown as Request);
  const withDependencies = Boolean(settings.withDependencies) || listOf(settings.follow).length > 0;

  function modelsFor(name: ListName, { model, text }: { model?: Model; text: string }): Model[] {
    const isAboutFields = name === "fields" || name === "omit" || name === "expand";
    if (model && !roots.includes(model) && name !== "mask" && !(isAboutFields && withDependencies)) {
      throw new DbgraftError("USAGE", `${model.label} is not among the models to dump.`);
    }
    if (model) return [model];
    // Hiding a field is meant for whichever models have it, those that are pulled in too.
    const candidates = name === "omit" || name === "mask" ? (withDependencies ? schema.models : roots) : [];
    const having = candidates.filter((candidate) => findStep(schema, candidate, text.split(/[.=]/)[0]!));
    return having.length > 0 ? having : roots;
  }

  for (const name of LISTS) {
    const values = settings[name];
    for (const value of typeof values === "number" ? [String(values)] : listOf(values)) {
      try {
        for (const item of itemsOf(schema, name, value))
          for (const model of modelsFor(name, item)) of(model)[name].push(item.text);
      } catch (error) {
        throw located(error, `${flagOf(name)} ${value}`);
      }
    }
  }
  if (settings.pks !== undefined) of(soleRoot(roots)).keys = parseKeys(soleRoot(roots), settings.pks);
  return { roots, excluded, withDependencies, of };
}

function soleRoot(roots: Model[]): Model {
  if (roots.length !== 1) throw new DbgraftError("USAGE", "--pks needs exactly one model.");
  if (roots[0]!.primaryKey.length === 1) return roots[0]!;
  throw new DbgraftError(
    "USAGE",
    `--pks needs a primary key of one column, which ${roots[0]!.label} lacks. Use --where.`,
  );
}

function parseKeys(model: Model, pks: NonNullable<DumpSettings["pks"]>): Cell[][] {
  try {
    return splitList(typeof pks === "string" ? pks : pks.map(String)).map((pk) => [
      parseArgument(model.primaryKey[0]!, pk),
    ]);
  } catch (error) {
    throw located(error, "--pks", "USAGE");
  }
}
