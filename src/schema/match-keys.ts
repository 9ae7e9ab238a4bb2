import { groupBy } from "../support/collections.js";
import { type Children, type Field, type Model, positionFields } from "./model.js";
import { keyFields, keyPartsOf, uniqueFieldSets } from "./natural-keys.js";
import { isUniqueOver } from "./references.js";

/** Whether the natural key says where a row stands in a tree, and so names it only within one database. */
export function hasPositionalKey(model: Model): boolean {
  return keyFields(model).some((field) => positionFields(model).includes(field));
}

/** Gives a model without a natural key, or with only a position, what else can find its rows. */
export function assignMatchKeys(model: Model, models: Model[]): void {
  const isSettled = model.settings.naturalKey !== undefined || model.orm?.options.naturalKey !== undefined;
  const lacksKey = model.naturalKey ? hasPositionalKey(model) : !isSettled;
  if (!lacksKey || model.hidden) return;
  const unique = uniqueFieldSets(model).filter(
    (fields) => !fields.some((field) => positionFields(model).includes(field)),
  );
  const single = hasOneKeys(model, models).filter((fields) => !isUniqueOver(fields));
  model.matchKeys = [
    ...unique.map((fields) => ({ parts: keyPartsOf(model, fields), enforced: true })),
    ...single.map((fields) => ({ parts: keyPartsOf(model, fields), enforced: false })),
  ];
}

/** A hasMany over the same field shows that the hasOne only picks one of several. */
function hasOneKeys(model: Model, models: Model[]): Field[][] {
  const relations = models.flatMap((parent) => parent.children).filter(({ field }) => field.model === model);
  return [...groupBy(relations, ({ field }) => field)].flatMap(([field, own]) => {
    const typeField = field.generic?.typeField;
    const isOnlyChild = ({ single, scope }: Children): boolean =>
      single && scope.every(([scoped]) => scoped === typeField);
    if (!own.every(isOnlyChild)) return [];
    return [typeField ? [typeField, field] : [field]];
  });
}
