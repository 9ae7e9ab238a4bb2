// What the config says of a model's rows, once every field has its last name and every reference is known.
import { located } from "../support/errors.js";
import { conditionsOf, ownConditions } from "./conditions.js";
import { type Condition, type Field, type MatchKey, type Model, pointsAtRow, soleKeyOf } from "./model.js";
import { configuredField, findField, mistake, requireModel } from "./names.js";
import { keyPartsOf } from "./natural-keys.js";
import type { ModelSettings, When } from "./settings.js";

/** Applies each field's setting under a key, and says where a mistake is. */
function eachField<Setting>(
  model: Model,
  key: string,
  settings: Record<string, Setting> = {},
  apply: (field: Field, setting: Setting) => void,
): void {
  for (const [name, setting] of Object.entries(settings)) {
    try {
      apply(configuredField(model, name), setting);
    } catch (error) {
      throw located(error, `${key}.${name}`);
    }
  }
}

/** A reference may come as a natural key, and its ids differ from database to database. */
function refuseReferences(conditions: Condition[], subject: string): Condition[] {
  const all = [...ownConditions(conditions), ...conditions.flatMap(({ related }) => related?.when ?? [])];
  const tested = all.map(({ field }) => field).find(pointsAtRow);
  return tested ? mistake(`${subject} cannot test ${tested.name}, which is a reference itself.`) : conditions;
}

const plainConditions = (model: Model, when: When | undefined, key = "when"): Condition[] =>
  refuseReferences(conditionsOf(model, when, key), key);

export function overlayRows(model: Model, models: Model[]): void {
  const { local, cache, counts, resolve, distinct, warn, partOf = [] } = model.settings;
  if (cache) model.cachedRows = (cache === true ? [{}] : cache).map((when) => plainConditions(model, when, "cache"));
  if (cache) refuseReferrers(model, models);
  eachField(model, "partOf", Object.fromEntries(partOf.map((name) => [name, true])), (field) => {
    if (!pointsAtRow(field)) mistake("it leads to no other row. Declare its model under `references`.");
    field.namesWhole = true;
  });
  const own = Array.isArray(local) ? local.map((when) => plainConditions(model, when, "local")) : undefined;
  if (own ?? model.cachedRows) model.localRows = [...(own ?? []), ...(model.cachedRows ?? [])];
  model.caveats = warn?.map(({ when, message }) => ({ when: plainConditions(model, when, "warn"), message }));
  eachField(model, "counts", counts, (field, given) => {
    overlayCount(field, typeof given === "string" ? { model: given } : given, models);
  });
  eachField(model, "resolve", resolve, (field, given) => {
    const rules = typeof given === "string" ? [{ by: given }] : [given ?? []].flat();
    field.resolutions = rules.map((rule) => ({ ...rule, when: plainConditions(model, rule.when) }));
  });
  eachField(model, "distinct", distinct, (field, given) => {
    const { kind, choices } = field.column.valueType;
    if (kind !== "text" || choices || pointsAtRow(field) || model.primaryKey.includes(field)) {
      mistake("only text that is no reference and no primary key can be renamed.");
    }
    field.distinct = [given ?? []].flat().map(({ within = [], when }) => ({
      within: within.map((name) => configuredField(model, name)),
      when: plainConditions(model, when),
    }));
  });
  for (const { name, embedded = [] } of model.fields) {
    for (const { when } of embedded) refuseReferences(when, `references.${name}: when`);
  }
}

/** A cache is cleared without a look at what needs it. */
function refuseReferrers(model: Model, models: Model[]): void {
  const refers = ({ foreignKeys, fields }: Model): boolean =>
    foreignKeys.some(({ target }) => target === model) ||
    fields.some(({ embedded = [] }) => embedded.some(({ target }) => target?.model === model));
  const referrer = models.find(refers);
  const advice = "Make them `local`.";
  if (referrer) mistake(`cache: ${referrer.label} refers to these rows, so they cannot be cleared. ${advice}`);
}

function overlayCount(
  field: Field,
  declared: Exclude<NonNullable<ModelSettings["counts"]>[string], string>,
  models: Model[],
): void {
  if (!declared) return void (field.counts = null);
  const { valueType, generated } = field.column;
  if (valueType.kind !== "integer" || generated) mistake("a count has to be an integer that can be written.");
  const child = requireModel({ models }, declared.model, "CONFIG");
  const reference = declared.field === undefined ? undefined : configuredField(child, declared.field);
  field.counts = { child, field: reference, when: conditionsOf(child, declared.when, "when", true) };
}

/** They are tried after those that the schema gives. */
export function overlayMatchKeys(model: Model, models: Model[]): void {
  for (const { fields: names, when } of model.settings.matchBy ?? []) {
    try {
      const fields = names.map((name) => keyField(model, name, models));
      const own = fields.filter((field) => field.model === model);
      const through = throughChild(
        model,
        fields.filter((field) => field.model !== model),
      );
      const stated = { when: plainConditions(model, when), through };
      model.matchKeys.push({ parts: keyPartsOf(model, own), enforced: false, stated });
    } catch (error) {
      throw located(error, "matchBy");
    }
  }
}

function keyField(model: Model, name: string, models: Model[]): Field {
  const dot = findField(model, name) ? -1 : name.lastIndexOf(".");
  return configuredField(
    dot === -1 ? model : requireModel({ models }, name.slice(0, dot), "CONFIG"),
    name.slice(dot + 1),
  );
}

function throughChild(model: Model, fields: Field[]): NonNullable<MatchKey["stated"]>["through"] {
  const child = fields[0]?.model;
  if (!child) return undefined;
  if (fields.some((field) => field.model !== child || pointsAtRow(field))) {
    mistake("the fields of other models have to be plain values of just one.");
  }
  const toModel = child.fields.filter(({ reference }) => reference && reference === soleKeyOf(model));
  // Of several, the one that a unique constraint has beside them says whose row it is.
  const isBeside = ({ column }: Field): boolean =>
    child.table.uniques.some(({ parts }) => parts.some((part) => part.column === column.name));
  const [owner, other] = toModel.length > 1 ? toModel.filter(isBeside) : toModel;
  if (!owner || other) mistake(`just one reference has to lead from ${child.label} to ${model.label}.`);
  return { owner, fields };
}
