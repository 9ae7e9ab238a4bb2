import { distinct, groupBy } from "../support/collections.js";
import { type Field, fieldOfColumn, type Schema } from "./model.js";

// Where a field's value comes from, so that what hides the value there can hide it everywhere.

/** The fields whose value this one holds in order to point at their row. */
export function pointedAt(field: Field): Field[] {
  const composites = field.model.foreignKeys.flatMap(
    ({ fields, targetFields }) => targetFields[fields.indexOf(field)] ?? [],
  );
  return distinct([...(field.reference ? [field.reference] : []), ...composites]).filter((other) => other !== field);
}

/** The fields that a generated column is computed from. All of its row's, where the catalog does not tell. */
export function inputsOf({ model, column }: Field): Field[] {
  if (!column.generated) return [];
  const others = model.fields.filter((other) => other.column !== column);
  return column.generatedFrom === undefined ? others : fieldsNamedIn(others, column.generatedFrom);
}

/** The catalog gives expressions only as text. */
export function fieldsNamedIn(fields: Field[], sql: string): Field[] {
  const text = sql.toLowerCase();
  return fields.filter(({ column }) => {
    const quotedOrNot = column.name.toLowerCase().replace(/\W/g, ".{1,2}");
    return new RegExp(`(?<!\\w)${quotedOrNot}(?!\\w)`).test(text);
  });
}

/** These fields, and every one whose value comes from them through any number of such steps. */
export function spreadFrom(
  fields: Iterable<Field>,
  { models }: Schema,
  sourcesOf: (field: Field) => Field[],
): Set<Field> {
  const reached = new Set(fields);
  if (reached.size === 0) return reached;
  const steps = models
    .flatMap((model) => model.fields)
    .flatMap((field) => sourcesOf(field).map((source) => ({ source, field })));
  const bySource = groupBy(steps, ({ source }) => source);
  for (const source of reached) for (const { field } of bySource.get(source) ?? []) reached.add(field);
  return reached;
}

/** The same column of a table that this one inherits from or keeps the history of. */
export function originalsOf({ model, column }: Field): Field[] {
  return (model.originals ?? []).flatMap((original) => fieldOfColumn(original, column.name) ?? []);
}
