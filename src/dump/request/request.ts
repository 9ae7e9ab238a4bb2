import type { DumpSettings } from "../../config/config.js";
import type { Project } from "../../project.js";
import type { Field, Model, Schema } from "../../schema/model.js";
import { findModel, findProxied, findProxy, requireModel, selectModels } from "../../schema/names.js";
import type { OrmModel } from "../../schema/sources/sequelize-types.js";
import { remember } from "../../support/collections.js";
import { DbgraftError, located } from "../../support/errors.js";
import { listOf, splitList } from "../../support/text.js";
import type { Cell } from "../../values/value.js";
import { parseArgument } from "./arguments.js";
import { readCut } from "./cut.js";
import { findStep } from "./paths.js";

const LISTS = ["where", "scope", "orderBy", "limit", "offset", "follow", "fields", "omit", "expand", "mask"] as const;
type ListName = (typeof LISTS)[number];

/** The options that are meant for one model. */
export type ModelOptions = Record<ListName, string[]> & {
  keys?: Cell[][];
  /** Of several Sequelize models over its table, those that were named. */
  orms?: OrmModel[];
};

export function narrowsRows({ where, scope, limit, offset, keys }: ModelOptions): boolean {
  return keys !== undefined || [...where, ...scope, ...limit, ...offset].length > 0;
}

/** What is to be dumped: the options, with their labels resolved. */
export interface DumpRequest {
  /** The models that were chosen, in the order of the dump. */
  roots: Model[];
  excluded: Set<Model>;
  /** Models of which only the natural keys are wanted, so that only those bring in other rows. */
  keysOnly: Set<Model>;
  withDependencies: boolean;
  withDependents: boolean;
  cut: Set<Field>;
  /** For a copy within one installation: each link is an object, a cut reference keeps its value, and the objects come by `Part`. */
  inParts?: boolean;
  /** The format holds one model's rows, flat. */
  isTable: boolean;
  optionsOf(model: Model): ModelOptions;
}

/** One item of a list option, and the model of its `LABEL:` prefix. */
interface OptionItem {
  model?: Model;
  text: string;
}

export function readRequest(project: Project, settings: DumpSettings, isTable = false): DumpRequest {
  const { schema } = project;
  const excluded = new Set(selectModels(schema, splitList(settings.exclude)));
  const options = new Map<Model, ModelOptions>();
  const request: DumpRequest = {
    roots: chooseRoots(project, splitList(settings.labels), excluded),
    excluded,
    keysOnly: new Set(),
    withDependencies:
      settings.withDependencies === true || settings.withDependents === true || listOf(settings.follow).length > 0,
    withDependents: settings.withDependents ?? false,
    cut: readCut(schema, splitList(settings.cut)),
    isTable,
    optionsOf: (model) => remember(options, model, noOptions),
  };
  noteNamedProxies(schema, request, splitList(settings.labels));
  for (const name of LISTS) {
    const values = settings[name];
    const texts = typeof values === "number" ? [String(values)] : listOf(values);
    for (const text of texts) addOption(schema, request, name, text);
  }
  if (settings.pks !== undefined) {
    const root = soleRoot(request.roots);
    request.optionsOf(root).keys = parseKeys(root, settings.pks);
  }
  return request;
}

/** For a format that is one table. */
export function requireOneModelInFile({ roots, withDependencies }: DumpRequest, hasFileForEach: boolean): void {
  const related = "For columns of a related model, name them as in --fields title,author.name.";
  if (roots.length !== 1 && !hasFileForEach) {
    const advice = "Name one, or give a folder as the output.";
    throw new DbgraftError("USAGE", `CSV holds one model, and ${roots.length} are chosen. ${advice} ${related}`);
  }
  if (withDependencies) {
    const problem = "CSV holds one model, so it takes no --with-dependencies, --with-dependents or --follow";
    throw new DbgraftError("USAGE", `${problem}. ${related}`);
  }
}

function noteNamedProxies(schema: Schema, request: DumpRequest, labels: string[]): void {
  for (const label of labels) {
    const model = findModel(schema, label) ?? findProxied(schema, label);
    const orm = model?.proxies.length ? (findProxy(model, label) ?? model).orm : undefined;
    if (orm) (request.optionsOf(model!).orms ??= []).push(orm);
  }
}

function noOptions(): ModelOptions {
  return Object.fromEntries(LISTS.map((name) => [name, []])) as unknown as ModelOptions;
}

function chooseRoots({ schema, observer }: Project, labels: string[], excluded: Set<Model>): Model[] {
  const included = schema.models.filter((model) => !excluded.has(model));
  if (labels.length > 0) {
    const own = labels.map((label) => (findModel(schema, label) ?? findProxied(schema, label))?.label ?? label);
    const named = new Set(selectModels(schema, own));
    return included.filter((model) => named.has(model));
  }
  for (const model of included.filter(({ hidden, settings }) => hidden === "virtual" && !settings.local)) {
    observer.warn(
      "virtual-table",
      `${model.label} is a virtual or foreign table, and is left out. Name it to dump it, or --exclude it.`,
      model,
    );
  }
  return included.filter((model) => !model.hidden);
}

function addOption(schema: Schema, request: DumpRequest, name: ListName, value: string): void {
  try {
    for (const item of itemsOf(schema, name, value)) {
      for (const model of modelsFor(schema, request, name, item)) request.optionsOf(model)[name].push(item.text);
    }
  } catch (error) {
    const flag = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    throw located(error, `--${flag} ${value}`);
  }
}

/** Splits one value of an option into its items. A `LABEL:` prefix holds until the next one. */
function itemsOf(schema: Schema, name: ListName, value: string): OptionItem[] {
  let model: Model | undefined;
  const items = name === "where" ? [value] : splitList(value);
  // A colon after a filter's sign is part of its value, as in a time.
  const labelled = name === "where" ? /^([^=<>:]+):(.*)$/s : /^([^=:]+):(.*)$/s;
  return items.map((item) => {
    const [, label, text = item] = labelled.exec(item) ?? [];
    if (label !== undefined) model = requireModel(schema, label, "USAGE");
    return { model, text };
  });
}

function modelsFor(schema: Schema, request: DumpRequest, name: ListName, { model, text }: OptionItem): Model[] {
  const { roots, withDependencies } = request;
  if (model) {
    const isAboutFields = name === "fields" || name === "omit" || name === "expand";
    const reachesOthers = name === "mask" || (isAboutFields && withDependencies);
    if (roots.includes(model) || reachesOthers) return [model];
    throw new DbgraftError(
      "USAGE",
      `${model.label} is not among the models to dump. Name it too, or remove the option that is for it.`,
    );
  }
  if (name !== "omit" && name !== "mask") return roots;
  // Hiding a field is meant for whichever models have it, those that are pulled in too.
  const [field] = text.split(/[.=[]/);
  const candidates = withDependencies ? schema.models : roots;
  const having = candidates.filter((candidate) => findStep(schema, candidate, field!));
  return having.length > 0 ? having : roots;
}

function soleRoot(roots: Model[]): Model {
  const [root] = roots;
  if (!root || roots.length > 1) {
    throw new DbgraftError("USAGE", "--pks needs exactly one model. Name it, as in `dumpdata books --pks 1,2`.");
  }
  if (root.primaryKey.length === 1) return root;
  throw new DbgraftError("USAGE", `--pks needs a primary key of one column, which ${root.label} lacks. Use --where.`);
}

function parseKeys(model: Model, pks: NonNullable<DumpSettings["pks"]>): Cell[][] {
  const texts = splitList(typeof pks === "string" ? pks : pks.map(String));
  try {
    return texts.map((pk) => [parseArgument(model.primaryKey[0]!, pk)]);
  } catch (error) {
    throw located(error, "--pks", "USAGE");
  }
}
