import { hasChoices, labelFieldName } from "./choices.js";
import type { Field, Model } from "./model.js";
import { findField } from "./names.js";
import { typeKey } from "./sources/sequelize-values.js";

/** A function of a row that has the `needs` fields. */
export interface ComputedByFunction {
  compute(row: object): unknown;
  needs: Field[];
}

/** A value that is not stored. */
export type Computed = { sql: string } | { labelOf: Field } | ComputedByFunction;

/** The getters that the application's class adds, without Sequelize's own. */
function getterNames(prototype: object | null): string[] {
  if (prototype === null || Object.hasOwn(prototype, "getDataValue")) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(prototype)).filter(
    ([, property]) => typeof property.get === "function",
  );
  return [...own.map(([name]) => name), ...getterNames(Object.getPrototypeOf(prototype) as object | null)];
}

export function computedFields(model: Model): Map<string, Computed> {
  const { orm, settings } = model;
  const deferred = (settings.deferred ?? []).map((name) => findField(model, name));
  const usual = model.fields.filter((field) => !deferred.includes(field));
  const computed = new Map<string, Computed>();
  for (const field of model.fields.filter(hasChoices)) {
    if (!findField(model, labelFieldName(field))) computed.set(labelFieldName(field), { labelOf: field });
  }
  for (const name of orm ? getterNames(orm.prototype) : []) {
    const attribute = orm!.rawAttributes[name];
    if (findField(model, name) || (attribute && typeKey(attribute) !== "VIRTUAL")) continue;
    const declared = typeof attribute?.type === "object" ? attribute.type.fields : undefined;
    const needs = declared?.map((needed) => findField(model, needed));
    computed.set(name, {
      compute: (row) => (row as Record<string, unknown>)[name],
      needs: needs?.length && needs.every((field) => field !== undefined) ? needs : usual,
    });
  }
  for (const [name, given] of Object.entries(settings.computed ?? {})) {
    if (typeof given === "function") computed.set(name, { compute: given, needs: usual });
    else computed.set(name, typeof given === "string" ? { sql: given } : given);
  }
  return computed;
}
