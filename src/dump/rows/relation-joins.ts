import type { Project } from "../project.js";
import { typesInUse } from "../query/generic-types.js";
import { and, columnOf, inScope, keyIn, or, tableOf } from "../query/sql.js";
import type { Dependency, Field, Link, Model, Schema, Scope } from "../schema/model.js";
import { relatedModel, type Relation } from "../schema/relations.js";
import { groupBy } from "../support/collections.js";

/** A relation as SQL, for one target model. Filters, expansions and subsets all join through these. */
export interface Hop {
  target: Model;
  /** The fields of the starting row that `on` reads. */
  ownFields: Field[];
  /** What to add to FROM. */
  tables(alias: string): string;
  on(own: string, alias: string): string;
}

export function isToMany(relation: Relation): boolean {
  return relation.kind === "link" || (relation.kind === "children" && !relation.children.single);
}

/** The models that a relation may lead to, whatever rows there are. */
export function possibleTargets(schema: Schema, relation: Relation): Model[] {
  if (relation.kind !== "generic") return [relatedModel(relation)!];
  const declared = [...relation.generic.targets.values()].filter((model) => model !== null);
  return [...declared, ...schema.models.filter((model) => !model.hidden && !declared.includes(model))];
}

/** The condition that `field`, in one table, points at `target` in another. A generic key must have the right type too. */
async function pointing(
  project: Project,
  field: Field,
  target: Field,
  scope: Scope = [],
): Promise<(alias: string, targetAlias: string) => string> {
  const { dialect } = project.session;
  const { generic } = field;
  const types = generic && (await typesInUse(project, generic)).filter((type) => type.target?.model === target.model);
  return (alias, targetAlias) => {
    const [own, other] = [columnOf(dialect, alias, field), columnOf(dialect, targetAlias, target)];
    const scoped = inScope(dialect, (scoped) => columnOf(dialect, alias, scoped), scope);
    if (!types) return and(`${other} = ${own}`, ...scoped);
    const hasType = keyIn(
      dialect,
      alias,
      [generic.typeField],
      types.map(({ type }) => [type]),
    );
    return types.length > 0
      ? and(hasType, `${other} = ${dialect.convert(own, field.column, target.column)}`, ...scoped)
      : or();
  };
}

export function dependencyHop({ session: { dialect } }: Project, { fields, target, targetFields }: Dependency): Hop {
  return {
    target,
    ownFields: fields,
    tables: (alias) => tableOf(target, alias),
    on: (own, alias) =>
      and(
        ...fields.map(
          (field, part) => `${columnOf(dialect, alias, targetFields[part]!)} = ${columnOf(dialect, own, field)}`,
        ),
      ),
  };
}

async function forwardHop(project: Project, field: Field, target: Field): Promise<Hop> {
  const ownFields = field.generic ? [field.generic.typeField, field] : [field];
  return {
    target: target.model,
    ownFields,
    tables: (alias) => tableOf(target.model, alias),
    on: await pointing(project, field, target),
  };
}

async function reverseHop(project: Project, field: Field, parent: Field, scope: Scope): Promise<Hop> {
  const on = await pointing(project, field, parent, scope);
  return {
    target: field.model,
    ownFields: [parent],
    tables: (alias) => tableOf(field.model, alias),
    on: (own, alias) => on(alias, own),
  };
}

/** To the rows of the join table themselves. */
export function joinRowsHop(project: Project, link: Link): Promise<Hop> {
  return reverseHop(project, link.from, link.fromTarget, link.scope);
}

export async function hopsOf(project: Project, relation: Relation): Promise<Hop[]> {
  switch (relation.kind) {
    case "reference":
      return [await forwardHop(project, relation.field, relation.field.reference!)];
    case "generic": {
      const targets = groupBy(await typesInUse(project, relation.generic), (type) => type.target).keys();
      return Promise.all(
        [...targets].flatMap((target) => (target ? [forwardHop(project, relation.generic.idField, target)] : [])),
      );
    }
    case "children": {
      const { field, parentField, scope, dependency } = relation.children;
      if (!dependency) return [await reverseHop(project, field, parentField, scope)];
      const up = dependencyHop(project, dependency);
      const tables = (alias: string): string => tableOf(field.model, alias);
      return [
        { target: field.model, ownFields: dependency.targetFields, tables, on: (own, alias) => up.on(alias, own) },
      ];
    }
    case "link": {
      const first = await joinRowsHop(project, relation.link);
      const second = await forwardHop(project, relation.link.to, relation.link.toTarget);
      const tables = (alias: string): string => `${first.tables(`${alias}j`)}, ${second.tables(alias)}`;
      const on = (own: string, alias: string): string => and(first.on(own, `${alias}j`), second.on(`${alias}j`, alias));
      return [{ target: second.target, ownFields: first.ownFields, tables, on }];
    }
  }
}
