import { DbgraftError, located } from "../support/errors.js";
import { suggest } from "../support/text.js";
import type { Kind } from "../values/value.js";
import { qualifiedName, type Table } from "./catalog.js";
import type { Field, Model } from "./model.js";
import { findNamed, requireField, requireModel, unknownField, withoutIdSuffix } from "./names.js";
import { addGeneric, addReference, removeGeneric, removeReference } from "./references.js";
import type { SchemaSettings } from "./settings.js";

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

/** References are not yet named when the config is applied, so `author` has to find `author_id`. */
function configuredField(model: Model, name: string): Field {
  const exists = model.fields.some((field) => [field.name, field.attribute, field.column.name].includes(name));
  const reference = exists ? undefined : model.fields.find((field) => withoutIdSuffix(field.attribute) === name);
  return reference ?? requireField(model, name, "CONFIG");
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
  for (const [name, label] of Object.entries(references)) {
    const field = configuredField(model, name);
    const target = label === null ? undefined : soleKey(requireModel({ models }, label, "CONFIG"));
    if (target && field.reference?.model === target.model) continue;
    removeReference(field);
    removeGeneric(field);
    field.rivalTargets = undefined;
    if (target) addReference(field, target);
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
}

function soleKey(model: Model): Field {
  if (model.primaryKey.length === 1) return model.primaryKey[0]!;
  throw new DbgraftError("CONFIG", `${model.label} cannot be pointed at: its primary key is not one column.`);
}
