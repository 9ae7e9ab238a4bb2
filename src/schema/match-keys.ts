import { groupBy } from "../support/collections.js";
import { type Children, type Field, type Model, positionFields } from "./model.js";
import { keyFields, keyPartsOf, uniqueFieldSets } from "./natural-keys.js";
import { isUniqueOver } from "./references.js";

/** Whether the natural key says where a row stands in a tree, and so names it only within one database. */
export function hasPositionalKey(model: Model): boolean {
  return keyFields(model).some((field) => positionFields(model).includes(field));
}

/** Gives each model without a natural key, or with only a position, what else can find its rows. */
export function assignMatchKeys(models: Model[]): void {
  const byChild = groupBy(
    models.flatMap((parent) => parent.children),
    ({ field }) => field.model,
  );
  for (const model of models) assignOwnMatchKeys(model, byChild.get(model) ?? []);
}

/** @param relations Those in which the model is the child. */
function assignOwnMatchKeys(model: Model, relations: Children[]): void {
  const isSettled = model.settings.naturalKey !== undefined || model.orm?.options.naturalKey !== undefined;
  const lacksKey = model.naturalKey ? hasPositionalKey(model) : !isSettled;
  if (!lacksKey || model.hidden) return;
  const unique = uniqueFieldSets(model).filter(
    (fields) => !fields.some((field) => positionFields(model).includes(field)),
  );
  const single = hasOneKeys(relations).filter((fields) => !isUniqueOver(fields));
  model.matchKeys = [
    ...unique.map((fields) => ({ parts: keyPartsOf(model, fields), enforced: true })),
    ...single.map((fields) => ({ parts: keyPartsOf(model, fields), enforced: false })),
  ];
}

/** A hasMany over the same field shows that the hasOne only picks one of several. */
function hasOneKeys(relations: Children[]): Field[][] {
  return [...groupBy(relations, ({ field }) => field)].flatMap(([field, own]) => {
    const typeField = field.generic?.typeField;
    const isOnlyChild = ({ single, scope }: Children): boolean =>
      single && scope.every(([scoped]) => scoped === typeField);
    if (!own.every(isOnlyChild)) return [];
    return [typeField ? [typeField, field] : [field]];
  });
}
