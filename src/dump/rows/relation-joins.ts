import type { Project } from "../../project.js";
import { typeCondition, typesInUse } from "../../query/generic-types.js";
import { and, columnOf, inScope, or, tableOf } from "../../query/sql.js";
import { type Dependency, type Field, type Link, type Model, removalField, type Scope } from "../../schema/model.js";
import type { Relation } from "../../schema/relations.js";
import { distinct } from "../../support/collections.js";

/** A relation as SQL, for one target model. Filters, expansions and subsets all join through these. */
export interface RelationJoin {
  target: Model;
  /** The fields of the starting row that `on` reads. */
  ownFields: Field[];
  /** The join table on the way, if there is one. */
  through?: Model;
  on(own: string, alias: string): string;
}

type Condition = (alias: string, targetAlias: string) => string;

/** What to add to FROM. The target's table comes last, so that more can be joined to it. */
export function tablesOf({ target, through }: RelationJoin, alias: string): string {
  return through ? `${tableOf(through, `${alias}j`)}, ${tableOf(target, alias)}` : tableOf(target, alias);
}

/** The condition that `field`, in one table, points at `target` in another. A generic key must have the right type too. */
async function pointing(project: Project, field: Field, target: Field, scope: Scope = []): Promise<Condition> {
  const { dialect } = project.session;
  const { generic } = field;
  const hasType = generic && (await typeCondition(project, generic, ({ model }) => model === target.model));
  if (generic && !hasType) return () => or();
  return (alias, targetAlias) => {
    const own = columnOf(dialect, alias, field);
    const id = generic ? dialect.convert(own, field.column, target.column) : own;
    const scoped = inScope(dialect, (other) => columnOf(dialect, alias, other), scope);
    return and(hasType?.(alias), `${columnOf(dialect, targetAlias, target)} = ${id}`, ...scoped);
  };
}

export function dependencyJoin({ session: { dialect } }: Project, dependency: Dependency): RelationJoin {
  const { fields, target, targetFields } = dependency;
  const on: Condition = (own, alias) => {
    const isEqual = (field: Field, part: number): string =>
      `${columnOf(dialect, alias, targetFields[part]!)} = ${columnOf(dialect, own, field)}`;
    return and(...fields.map(isEqual));
  };
  return { target, ownFields: fields, on };
}

async function forwardJoin(project: Project, field: Field, target: Field): Promise<RelationJoin> {
  const ownFields = field.generic ? [field.generic.typeField, field] : [field];
  return { target: target.model, ownFields, on: await pointing(project, field, target) };
}

async function reverseJoin(project: Project, field: Field, parent: Field, scope: Scope): Promise<RelationJoin> {
  const on = await pointing(project, field, parent, scope);
  return { target: field.model, ownFields: [parent], on: (own, alias) => on(alias, own) };
}

/** To the rows of the join table themselves. */
export function linkRowsJoin(project: Project, link: Link): Promise<RelationJoin> {
  return reverseJoin(project, link.from, link.fromTarget, link.scope);
}

export async function joinsOf(project: Project, relation: Relation): Promise<RelationJoin[]> {
  switch (relation.kind) {
    case "reference":
      return [await forwardJoin(project, relation.field, relation.field.reference!)];
    case "generic": {
      const types = await typesInUse(project, relation.generic);
      const targets = distinct(types.flatMap(({ target }) => target ?? []));
      return Promise.all(targets.map((target) => forwardJoin(project, relation.generic.idField, target)));
    }
    case "children": {
      const { field, parentField, scope, dependency } = relation.children;
      if (!dependency) return [await reverseJoin(project, field, parentField, scope)];
      const up = dependencyJoin(project, dependency);
      return [{ target: field.model, ownFields: dependency.targetFields, on: (own, alias) => up.on(alias, own) }];
    }
    case "link": {
      const first = await linkRowsJoin(project, relation.link);
      const second = await forwardJoin(project, relation.link.to, relation.link.toTarget);
      const removal = removalField(relation.link.join);
      const isInForce = (alias: string): string | undefined =>
        removal && `${columnOf(project.session.dialect, alias, removal)} IS NULL`;
      const on: Condition = (own, alias) =>
        and(first.on(own, `${alias}j`), isInForce(`${alias}j`), second.on(`${alias}j`, alias));
      return [{ target: second.target, ownFields: first.ownFields, through: first.target, on }];
    }
  }
}

/** A join table that is a model of its own holds the links, so a subset needs its rows too. */
export async function joinsWithLinkRows(project: Project, relation: Relation): Promise<RelationJoin[]> {
  const joins = await joinsOf(project, relation);
  if (relation.kind !== "link" || relation.link.join.hidden) return joins;
  return [...joins, await linkRowsJoin(project, relation.link)];
}
