import { sameMembers } from "../support/collections.js";
import { plainColumns } from "./catalog.js";
import { type Field, fieldOfColumn, type Generic, type Model } from "./model.js";
import { isNameTaken, withoutIdSuffix } from "./names.js";

/** Two keys may point at each other. One of them has to count as the original. */
function leadsTo(from: Field, to: Field): boolean {
  return from === to || (from.reference !== undefined && leadsTo(from.reference, to));
}

/** The field where a value is at home, after following references. */
export function homeOf(field: Field): Field {
  return field.reference ? homeOf(field.reference) : field;
}

/** Declares a foreign key that may have no constraint. One that the field already has wins. */
export function addReference(field: Field, target: Field): void {
  if (field.reference || leadsTo(target, field)) return;
  field.reference = target;
  field.model.foreignKeys.push({ fields: [field], target: target.model, targetFields: [target] });
}

export function removeReference(field: Field): void {
  field.reference = undefined;
  field.model.foreignKeys = field.model.foreignKeys.filter(({ fields }) => !sameMembers(fields, [field]));
}

export function addGeneric(generic: Generic): Generic {
  const { idField } = generic;
  removeGeneric(idField);
  removeReference(idField);
  if (!idField.isNamed) idField.name = idField.attribute;
  idField.generic = generic;
  idField.rivalTargets = undefined;
  idField.model.generics.push(generic);
  return generic;
}

export function removeGeneric(idField: Field): void {
  idField.generic = undefined;
  idField.model.generics = idField.model.generics.filter((generic) => generic.idField !== idField);
}

export function addConstraints(models: Model[]): void {
  const byTable = new Map(models.map((model) => [model.table, model]));
  for (const model of models) {
    model.originals = model.table.inherits?.flatMap((parent) => byTable.get(parent) ?? []);
    for (const constraint of model.table.foreignKeys) {
      const target = byTable.get(constraint.target)!;
      const fields = constraint.columns.map((name) => fieldOfColumn(model, name)!);
      const targetFields = constraint.targetColumns.map((name) => fieldOfColumn(target, name)!);
      model.foreignKeys.push({ fields, target, targetFields, constraint });
      if (fields.length === 1 && !leadsTo(targetFields[0]!, fields[0]!)) fields[0]!.reference ??= targetFields[0];
    }
  }
}

/** A column of a composite foreign key holds an id if the column that it points at does, and must follow it. */
export function addReferencesThroughCompositeKeys(models: Model[]): void {
  const composites = models.flatMap((model) => model.foreignKeys).filter(({ fields }) => fields.length > 1);
  for (let changed = true; changed;) {
    changed = false;
    for (const { fields, target, targetFields } of composites) {
      fields.forEach((field, index) => {
        const counterpart = targetFields[index]!;
        const root = counterpart.reference ?? (counterpart === target.id && target.generatesIds && counterpart);
        if (!root || leadsTo(root, field) || field.reference || field.generic) return;
        addReference(field, root);
        changed = true;
      });
    }
  }
}

/** Gives each reference that has no association its column's name without `_id`. */
export function nameReferences(model: Model): void {
  for (const field of model.fields) {
    const name = withoutIdSuffix(field.attribute);
    const isUnnamed = field.name === field.attribute && !field.isNamed;
    if (field.reference && isUnnamed && !isNameTaken(model, name)) field.name = name;
  }
}

export function typeFieldBeside({ model, attribute }: Field): Field | undefined {
  const stem = withoutIdSuffix(attribute);
  if (stem === attribute) return undefined;
  return model.fields.find((field) =>
    [`${stem}_type`, `${stem}type`].some((name) => name.toLowerCase() === field.attribute.toLowerCase()),
  );
}

/** Pairs such as `owner_type` and `owner_id`. Whether their values name models is seen when rows are read. */
export function inferGenerics(model: Model): void {
  for (const idField of model.fields) {
    const typeField = typeFieldBeside(idField);
    if (!typeField || !["text", "any"].includes(typeField.column.valueType.kind)) continue;
    const isConstrained = model.foreignKeys.some(({ fields }) => fields.includes(idField));
    if (isConstrained || idField.generic || idField.column.counter) continue;
    addGeneric({ name: withoutIdSuffix(idField.attribute), typeField, idField, targets: new Map(), inferred: true });
  }
}

/** Whether the database lets no two rows agree on all these fields. */
export function isUniqueOver(fields: Field[]): boolean {
  const names = fields.map((field) => field.column.name);
  return fields[0]!.model.table.uniques.some((index) => plainColumns(index)?.every((name) => names.includes(name)));
}

/** Whether the engine itself checks what the field points at. */
export function hasConstraint(field: Field): boolean {
  return field.model.foreignKeys.some((key) => key.constraint && key.fields.includes(field));
}

/** What a reference without a constraint holds in place of null, unless a row has that key. */
export function meansNone(value: string): boolean {
  return /^(|0|-\d+)$/.test(value);
}
