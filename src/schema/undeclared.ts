import { modelNamedBy } from "./generic-targets.js";
import { type Field, type Model, pointsAtRow, type Schema } from "./model.js";
import { withoutIdSuffix } from "./names.js";

/** Fields that look like references, though nothing says to what, each with the model that its name suggests. */
export function undeclaredReferences(schema: Schema, model: Model): { field: Field; likely?: Model }[] {
  const settled = Object.keys({ ...model.settings.references, ...model.settings.generic });
  return model.fields.flatMap((field) => {
    const { attribute, column } = field;
    const stem = withoutIdSuffix(attribute);
    if (pointsAtRow(field) || [stem, attribute, column.name].some((name) => settled.includes(name))) return [];
    if (stem === attribute) return field.rivalTargets ? [{ field }] : [];
    const likely = stem === "parent" ? model : modelNamedBy(schema, stem);
    // A primary key is often named after its own table, and text is often an outside system's id.
    const isOwnKey = model.primaryKey.length === 1 && model.primaryKey[0] === field;
    const looksSo = isOwnKey
      ? likely !== undefined && likely !== model
      : likely !== undefined || column.valueType.kind === "integer";
    return looksSo || field.rivalTargets ? [{ field, likely }] : [];
  });
}
