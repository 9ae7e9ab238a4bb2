import { DbgraftError, located } from "../support/errors.js";
import { suggest } from "../support/text.js";
import type { Kind } from "../values/value.js";
import { qualifiedName, type Table } from "./catalog.js";
import { overlayChoices } from "./choices.js";
import { configuredRule, holdsLists } from "./embedded.js";
import { type Field, type Model, pointsAtRow } from "./model.js";
import { configuredField, findNamed, requireModel, unknownField } from "./names.js";
import { addGeneric, addReference, hasConstraint, removeGeneric, removeReference } from "./references.js";
import type { ModelSettings, SchemaSettings } from "./settings.js";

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

/** The labels that the config gives to tables. */
export function configuredLabels(tables: Table[], settings: SchemaSettings): Map<Table, string> {
  const labels = new Map<Table, string>();
  eachSetting(
    Object.entries(settings.models ?? {}),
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

export function attachSettings(models: Model[], settings: SchemaSettings): void {
  eachSetting(
    Object.entries(settings.models ?? {}),
    ([label]) => label,
    ([label, own]) => Object.assign(requireModel({ models }, label, "CONFIG").settings, own),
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
  for (const [name, declared] of Object.entries(references)) {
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
  const targets = rules.map((rule) => soleKey(requireModel({ models }, rule.model, "CONFIG")));
  const isWholeColumn = rules.length === 1 && Object.keys(rules[0]!).length === 1 && !holdsLists(field);
  if (isWholeColumn && field.reference?.model === targets[0]!.model) return;
  const isEmbedded = rules.length > 0 && !isWholeColumn;
  if (isEmbedded && (field.model.primaryKey.includes(field) || hasConstraint(field))) {
    throw new DbgraftError("CONFIG", "a column of a primary or foreign key takes a model, and no rule.");
  }
  removeReference(field);
  removeGeneric(field);
  field.rivalTargets = undefined;
  field.isData = rules.length === 0;
  if (isWholeColumn) addReference(field, targets[0]!);
  if (isEmbedded) field.embedded = rules.map((rule, at) => configuredRule(field, targets[at]!, rule));
}

/** A reference may come as a natural key, and its ids differ from database to database. */
export function refuseConditionsOnReferences(model: Model): void {
  for (const { name, embedded = [] } of model.fields) {
    const [tested] = embedded.flatMap((rule) => rule.when).find(([field]) => pointsAtRow(field)) ?? [];
    if (!tested) continue;
    throw new DbgraftError(
      "CONFIG",
      `references.${name}: when cannot test ${tested.name}, which is a reference itself.`,
    );
  }
}

function soleKey(model: Model): Field {
  if (model.primaryKey.length === 1) return model.primaryKey[0]!;
  throw new DbgraftError("CONFIG", `${model.label} cannot be pointed at: its primary key is not one column.`);
}
