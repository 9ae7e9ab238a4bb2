import { groupBy } from "../support/collections.js";
import { DbgraftError, located } from "../support/errors.js";
import { suggest } from "../support/text.js";
import type { Kind } from "../values/value.js";
import { qualifiedName, type Table } from "./catalog.js";
import { overlayChoices } from "./choices.js";
import { configuredRule, holdsLists, holdsProse } from "./embedded.js";
import { joinSettings } from "./layers.js";
import { type EmbeddedRule, type Field, type Model, pointsAtRow } from "./model.js";
import { configuredField, findNamed, requireModel, unknownField } from "./names.js";
import { fieldsInIndex, fieldsOfParts, matchedParts } from "./natural-keys.js";
import { addGeneric, addReference, hasConstraint, removeGeneric, removeReference } from "./references.js";
import type { Layer, ModelSettings, ReferenceRule } from "./settings.js";

/** Runs a step for each item, and reports all the config's mistakes at once. */
function eachSetting<Item>(items: Item[], labelOf: (item: Item) => string, apply: (item: Item) => void): void {
  const mistakes = items.flatMap((item) => {
    try {
      apply(item);
      return [];
    } catch (error) {
      if (!(error instanceof DbgraftError)) throw error;
      return [(located(error, `config, models.${labelOf(item)}`) as Error).message];
    }
  });
  if (mistakes.length > 0) throw new DbgraftError("CONFIG", mistakes.join("\n"));
}

export function eachModel(models: Model[], apply: (model: Model) => void): void {
  eachSetting(models, (model) => model.label, apply);
}

const settingsIn = (layers: Layer[]): [string, ModelSettings][] =>
  layers.flatMap(({ models = {} }) => Object.entries(models));

/** The labels that the config gives to tables. */
export function configuredLabels(tables: Table[], layers: Layer[]): Map<Table, string> {
  const labels = new Map<Table, string>();
  eachSetting(
    settingsIn(layers),
    ([label]) => label,
    ([label, { table: name }]) => {
      if (name === undefined) return;
      const table = findNamed(tables, name, qualifiedName);
      if (!table) throw new DbgraftError("CONFIG", `no table "${name}".${suggest(name, tables.map(qualifiedName))}`);
      labels.set(table, label);
    },
  );
  return labels;
}

export function attachSettings(models: Model[], layers: Layer[]): void {
  eachSetting(
    settingsIn(layers),
    ([label]) => label,
    ([label, own]) => {
      const model = requireModel({ models }, label, "CONFIG");
      model.settings = joinSettings(model.settings, own);
    },
  );
}

/** The meanings that can be given to each kind of column. */
const RETYPES: Partial<Record<Kind, Kind[]>> = {
  integer: ["duration", "boolean"],
  boolean: ["integer"],
  binary: [],
  decimal: ["text", "integer", "float", "boolean", "duration"],
};

export function overlayFields(model: Model, models: Model[]): void {
  const { types = {}, references = {}, generic = {}, createOnly = [] } = model.settings;
  for (const [name, kind] of Object.entries(types)) {
    const { column } = configuredField(model, name);
    const allowed = RETYPES[column.storedKind];
    if (allowed && kind !== column.storedKind && !allowed.includes(kind)) {
      throw new DbgraftError("CONFIG", `${name} is a column of type ${column.storedKind}, which cannot hold ${kind}.`);
    }
    if (kind !== column.valueType.kind) column.valueType = { kind };
  }
  // A rule may look at the row that another reference names.
  const isRule = ([, declared]: [string, DeclaredReference]): number => Number(typeof declared !== "string");
  for (const [name, declared] of Object.entries(references).sort((a, b) => isRule(a) - isRule(b))) {
    try {
      overlayReference(configuredField(model, name), declared, models);
    } catch (error) {
      throw located(error, `references.${name}`);
    }
  }
  for (const [name, declared] of Object.entries(generic)) {
    if (declared === null) {
      const known = model.generics.find((candidate) => candidate.name === name);
      const names = model.generics.map((other) => other.name);
      if (!known) throw unknownField(model, name, "CONFIG", names);
      removeGeneric(known.idField);
      continue;
    }
    const typeField = configuredField(model, declared.type);
    const idField = configuredField(model, declared.id);
    const targets = new Map(idField.generic?.targets);
    for (const [type, label] of Object.entries(declared.targets ?? {})) {
      targets.set(type, label === null ? null : soleKey(requireModel({ models }, label, "CONFIG")).model);
    }
    addGeneric({ name, typeField, idField, targets, inferred: false });
  }
  for (const name of createOnly) configuredField(model, name).createOnly = true;
  overlayChoices(model);
}

type DeclaredReference = NonNullable<ModelSettings["references"]>[string];

function overlayReference(field: Field, declared: DeclaredReference, models: Model[]): void {
  const rules = typeof declared === "string" ? [{ model: declared }] : [declared ?? []].flat();
  const targets = rules.map((rule) => targetOf(rule, models));
  const isWholeColumn = rules.length === 1 && Object.keys(rules[0]!).join() === "model";
  const target = isWholeColumn && !holdsLists(field) ? targets[0] : undefined;
  if (target && field.reference?.model === target.model) return;
  const isData = rules.length === 0 || (isWholeColumn && !targets[0]);
  const isEmbedded = !target && !isData;
  if (isEmbedded && (field.model.primaryKey.includes(field) || hasConstraint(field))) {
    throw new DbgraftError("CONFIG", "a column of a primary or foreign key takes a model, and no rule.");
  }
  removeReference(field);
  removeGeneric(field);
  field.rivalTargets = undefined;
  field.isData = isData;
  if (target) addReference(field, target);
  // Those that the application's models give stay.
  const all = isEmbedded ? [...rules.map((rule) => ruleOf(field, rule, models)), ...(field.embedded ?? [])] : [];
  const byHasIds = groupBy(all, (rule) => rule.targets.length > 0);
  field.embedded = byHasIds.get(true);
  field.plainPlaces = byHasIds.get(false);
}

/** Such a column is left to inference, which follows none that has rules. */
const MAY_BE_IDS = /ids?$/i;

/** After the keys are known, which such rules leave alone. */
export function overlayPatterns(models: Model[], layers: Layer[]): void {
  const patterns = layers.flatMap((layer) => layer.patterns ?? []);
  const highest = [...new Map(patterns.map((rule) => [rule.pattern, rule])).values()];
  for (const model of highest.length > 0 ? models.filter(({ hidden }) => !hidden) : []) {
    const keys = [matchedParts(model), ...model.matchKeys.map(({ parts }) => parts)].flatMap(fieldsOfParts);
    const unique = model.table.uniques.flatMap((index) => fieldsInIndex(model, index));
    const isFree = (field: Field): boolean =>
      ![...model.primaryKey, ...keys, ...unique].includes(field) &&
      !pointsAtRow(field) &&
      !field.isData &&
      !MAY_BE_IDS.test(field.column.name);
    for (const field of model.fields.filter(holdsProse).filter(isFree)) {
      try {
        const rules = highest.map((rule) => ({ ...ruleOf(field, rule, models), isCertain: true }));
        field.embedded = [...(field.embedded ?? []), ...rules];
      } catch (error) {
        throw located(error, "config, patterns");
      }
    }
  }
}

function targetOf({ model }: ReferenceRule, models: Model[]): Field | undefined {
  return model ? soleKey(requireModel({ models }, model, "CONFIG")) : undefined;
}

function ruleOf(field: Field, rule: ReferenceRule, models: Model[]): EmbeddedRule {
  if (rule.copyOf === undefined) return configuredRule(field, targetOf(rule, models), rule);
  const typeField = configuredField(field.model, rule.copyOf);
  const type = { name: field.name, typeField, idField: field, targets: new Map(), inferred: false };
  return { ...configuredRule(field, undefined, rule), targets: models, snapshot: { type }, declared: undefined };
}

function soleKey(model: Model): Field {
  if (model.primaryKey.length === 1) return model.primaryKey[0]!;
  throw new DbgraftError("CONFIG", `${model.label} cannot be pointed at: its primary key is not one column.`);
}
