import { groupBy } from "../../support/collections.js";
import { scalarText } from "../../values/codec.js";
import { fromNative } from "../../values/native.js";
import { isClassNameOf } from "../generic-targets.js";
import type { Field, Link, Model, Scope } from "../model.js";
import { findField, isNameTaken, withoutIdSuffix } from "../names.js";
import { addGeneric, addReference, typeFieldBeside } from "../references.js";
import type { OrmAssociation, OrmModel } from "./sequelize-types.js";

/** One association's statement that a field points at another. */
interface Claim {
  field: Field;
  target: Field;
  scope: Scope;
  /** The name of a belongsTo. */
  name?: string;
  isThrough?: boolean;
}

export function addAssociations(ormModels: OrmModel[], modelsOf: Map<string, Model>): void {
  const claims = ormModels
    .flatMap((ormModel) => Object.values(ormModel.associations))
    .flatMap((association) => addAssociation(association, modelsOf));
  for (const [field, own] of groupBy(claims, (claim) => claim.field)) settle(field, own);
  for (const model of modelsOf.values()) model.links.forEach(completeScope);
}

function attributeField(model: Model, attribute: string | undefined): Field | undefined {
  if (attribute === undefined) return model.primaryKey[0];
  return model.fields.find((field) => field.attribute === attribute) ?? findField(model, attribute);
}

function scopeOf(model: Model, values: Record<string, unknown> = {}): Scope {
  return Object.entries(values).flatMap(([name, value]): Scope => {
    const field = attributeField(model, name);
    return field && (value === null || typeof value !== "object") ? [[field, fromNative(value)]] : [];
  });
}

function addAssociation(association: OrmAssociation, modelsOf: Map<string, Model>): Claim[] {
  const { associationType, as: name, foreignKey, through } = association;
  const source = modelsOf.get(association.source.name);
  const target = modelsOf.get(association.target.name);
  if (!source || !target) return [];
  const sourceKey = attributeField(source, association.sourceKey);
  const targetKey = attributeField(target, association.targetKey);
  if (associationType === "BelongsTo") {
    const field = attributeField(source, foreignKey);
    return field && targetKey ? [{ field, target: targetKey, scope: [], name }] : [];
  }
  if (!through) {
    const field = attributeField(target, foreignKey);
    if (!field || !sourceKey) return [];
    const scope = scopeOf(target, association.scope);
    source.children.push({ name, field, parentField: sourceKey, scope, single: associationType === "HasOne" });
    return [{ field, target: sourceKey, scope }];
  }
  const join = modelsOf.get(through.model.name);
  const [from, to] = [foreignKey, association.otherKey].map((key) => join && attributeField(join, key));
  if (!join || !from || !to || !sourceKey || !targetKey) return [];
  const scope = scopeOf(join, through.scope);
  const aliases = [join.label, join.table.name];
  source.links.push({ name, aliases, join, from, fromTarget: sourceKey, to, toTarget: targetKey, scope, side: "none" });
  return [
    { field: from, target: sourceKey, scope, isThrough: true },
    { field: to, target: targetKey, scope, isThrough: true },
  ];
}

function settle(field: Field, claims: Claim[]): void {
  const targets = new Set(claims.map((claim) => claim.target.model));
  const typeField = field.reference ? undefined : discriminator(field, claims, targets.size > 1);
  if (!typeField && (targets.size === 1 || field.reference)) {
    addReference(field, claims[0]!.target);
    const name = claims.find((claim) => claim.name && claim.target.model === field.reference?.model)?.name;
    if (name && !isNameTaken(field.model, name)) field.name = name;
    return;
  }
  if (!typeField) {
    field.rivalTargets = [...targets];
    return;
  }
  const types = claims.flatMap(({ scope, target }) => {
    const type = scalarText(scope.find(([scoped]) => scoped === typeField)?.[1]);
    return type === undefined ? [] : [[type, target.model] as const];
  });
  const associations = new Map(claims.flatMap(({ name, target }) => (name ? [[name, target] as const] : [])));
  addGeneric({
    name: withoutIdSuffix(field.attribute),
    typeField,
    idField: field,
    targets: new Map(types),
    inferred: false,
    associations,
  });
}

/** Seen from the other side of a polymorphic many-to-many, an association often has no scope of its own. */
function completeScope(link: Link): void {
  const { generic } = link.to;
  if (!generic || link.scope.some(([field]) => field === generic.typeField)) return;
  const type = [...generic.targets].find(([, model]) => model === link.toTarget.model)?.[0];
  if (type !== undefined) link.scope.push([generic.typeField, type]);
}

/** The field that says which model a polymorphic id points at. */
function discriminator(field: Field, claims: Claim[], hasSeveralTargets: boolean): Field | undefined {
  const stem = withoutIdSuffix(field.attribute);
  const scoped = claims.flatMap(({ scope, target }) =>
    scope.map(([candidate, value]) => ({ candidate, value: scalarText(value), target: target.model })),
  );
  // A join model's scope is about one of its two ids, and the other is an ordinary reference.
  const isVague = claims.every((claim) => !claim.isThrough && !isClassNameOf(stem, claim.target.model));
  const candidates = [...groupBy(scoped, (entry) => entry.candidate)]
    .filter(([, entries]) => entries.every((a) => entries.every((b) => a.value !== b.value || a.target === b.target)))
    .map(([candidate, entries]) => {
      const prefix = /^(.*?)_?(type|kind|model|class|table)(_?name)?$/i.exec(candidate.attribute)?.[1];
      const signs = [
        entries.some(({ value, target }) => isClassNameOf(value ?? "", target)),
        prefix === stem,
        prefix !== undefined && isVague,
      ];
      return {
        candidate,
        targets: new Set(entries.map((entry) => entry.target)).size,
        signs: signs.filter(Boolean).length,
      };
    })
    // With one target a scope may be a mere filter, such as `status: "open"`.
    .filter(({ signs }) => hasSeveralTargets || signs > 0)
    .sort((a, b) => b.targets - a.targets || b.signs - a.signs);
  return candidates[0]?.candidate ?? (hasSeveralTargets ? typeFieldBeside(field) : undefined);
}
