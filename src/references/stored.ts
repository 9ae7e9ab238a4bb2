import { qualifiedName } from "../schema/catalog.js";
import { byColumn, conditionsOf } from "../schema/conditions.js";
import { configuredRule } from "../schema/embedded.js";
import { type Field, fieldOfColumn, type Model, type Schema } from "../schema/model.js";
import { addGeneric, addReference, hasConstraint } from "../schema/references.js";
import type { ReferenceRule, When } from "../schema/settings.js";

/**
 * A reference that no constraint declares, by its tables and columns, so that undoing needs neither config nor models.
 */
export interface LooseReference {
  table: string;
  column: string;
  /** For a generic key: the column of its type, and the table that each declared type names. */
  generic?: { typeColumn: string; targets: Record<string, string> };
  target?: { table: string; column: string };
  /** For ids inside its values: the config's rules, with a table for each model. */
  rules?: ReferenceRule[];
}

export function looseReferences({ models }: Schema): LooseReference[] {
  const tableName = ({ table }: Model): string => qualifiedName(table);
  const placeOf = ({ model, column }: Field): LooseReference => ({ table: tableName(model), column: column.name });
  return models.flatMap(({ fields }) =>
    fields.flatMap((field): LooseReference | [] => {
      const { reference, generic, embedded = [] } = field;
      if (reference) return hasConstraint(field) ? [] : { ...placeOf(field), target: placeOf(reference) };
      const rules = embedded.flatMap(({ declared, targets }) =>
        declared ? { ...declared, model: tableName(targets[0]!) } : [],
      );
      if (!generic) return rules.length > 0 ? { ...placeOf(field), rules } : [];
      const targets = [...generic.targets].flatMap(([type, model]) =>
        model ? [[type, tableName(model)] as const] : [],
      );
      return {
        ...placeOf(field),
        generic: { typeColumn: generic.typeField.column.name, targets: Object.fromEntries(targets) },
      };
    }),
  );
}

/** Declares what the run knew to be references, whether or not this one has its config and models. */
export function recallReferences({ models }: Schema, references: LooseReference[]): void {
  const modelOf = (name: string): Model | undefined => models.find(({ table }) => qualifiedName(table) === name);
  function fieldOf(table: string, column: string): Field | undefined {
    const model = modelOf(table);
    return model && fieldOfColumn(model, column);
  }

  // A rule may look at the row that another reference names.
  const rulesLast = references.toSorted((a, b) => Number(Boolean(a.rules)) - Number(Boolean(b.rules)));
  for (const { table, column, target, generic, rules = [] } of rulesLast) {
    const idField = fieldOf(table, column);
    const pointedAt = target && fieldOf(target.table, target.column);
    const typeField = generic && fieldOf(table, generic.typeColumn);
    if (idField && pointedAt) addReference(idField, pointedAt);
    const recalled = rules.flatMap((rule) => {
      const [key] = modelOf(rule.model!)?.primaryKey ?? [];
      return idField && key ? configuredRule(idField, key, rule) : [];
    });
    if (recalled.length > 0) idField!.embedded ??= recalled;
    if (!idField || !typeField) continue;
    const { targets } =
      idField.generic ?? addGeneric({ name: idField.name, typeField, idField, targets: new Map(), inferred: false });
    for (const [type, name] of Object.entries(generic.targets)) targets.set(type, modelOf(name) ?? null);
  }
}

/** By table, the rows that are caches. */
export type Caches = Record<string, When[]>;

/** Undefined if there are none. */
export function cachesOf({ models }: Schema): Caches | undefined {
  const caches = models.flatMap((model) => {
    const { cache } = model.settings;
    const lists = cache && (cache === true ? [{}] : cache).map((when) => byColumn(model, when));
    return lists ? [[qualifiedName(model.table), lists] as const] : [];
  });
  return caches.length > 0 ? Object.fromEntries(caches) : undefined;
}

/** The run's, in place of those that this one's config has. */
export function recallCaches({ models }: Schema, caches: Caches = {}): void {
  const byTable = new Map(Object.entries(caches));
  for (const model of models) {
    model.cachedRows = byTable.get(qualifiedName(model.table))?.map((when) => conditionsOf(model, when));
  }
}
