import type { LooseReference } from "../load/record/undo-format.js";
import { qualifiedName } from "../schema/catalog.js";
import { type Field, fieldOfColumn, type Model, type Schema } from "../schema/model.js";
import { addGeneric, addReference } from "../schema/references.js";

/** Declares what the run knew to be references, whether or not this one has its config and models. */
export function recallReferences({ models }: Schema, references: LooseReference[]): void {
  const modelOf = (name: string): Model | undefined => models.find(({ table }) => qualifiedName(table) === name);
  function fieldOf(table: string, column: string): Field | undefined {
    const model = modelOf(table);
    return model && fieldOfColumn(model, column);
  }

  for (const { table, column, target, generic } of references) {
    const idField = fieldOf(table, column);
    const pointedAt = target && fieldOf(target.table, target.column);
    const typeField = generic && fieldOf(table, generic.typeColumn);
    if (idField && pointedAt) addReference(idField, pointedAt);
    if (!idField || !typeField) continue;
    const { targets } =
      idField.generic ?? addGeneric({ name: idField.name, typeField, idField, targets: new Map(), inferred: false });
    for (const [type, name] of Object.entries(generic.targets)) targets.set(type, modelOf(name) ?? null);
  }
}
