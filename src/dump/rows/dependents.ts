import type { Project } from "../../project.js";
import type { InferredReference, Link, Model, Schema } from "../../schema/model.js";
import { reverseLinks } from "../../schema/relations.js";
import type { DumpRequest } from "../request/request.js";
import { dependencyJoin, joinsOf, type RelationJoin } from "./relation-joins.js";
import { reversed, undeclaredJoinsOf } from "./undeclared.js";

/** The ways from a model's rows to those that point at them. A link is no row: it goes with a list. */
export async function dependentJoins(
  project: Project,
  model: Model,
  undeclared: InferredReference[],
): Promise<RelationJoin[]> {
  const joins: RelationJoin[] = [];
  for (const child of project.schema.models.filter(({ hidden }) => !hidden)) {
    const upward = child.foreignKeys.map((key) => dependencyJoin(project, key));
    for (const generic of child.generics) {
      upward.push(...(await joinsOf(project, { kind: "generic", name: generic.name, generic })));
    }
    upward.push(...undeclaredJoinsOf(project, child, undeclared));
    joins.push(...upward.filter(({ target }) => target === model).map((join) => reversed(join, child)));
  }
  return joins;
}

/** The chosen models, and all that may have rows which depend on theirs. */
export async function dependentModels(
  project: Project,
  { roots, excluded }: DumpRequest,
  undeclared: InferredReference[],
): Promise<Model[]> {
  const models = new Set(roots);
  for (const model of models) {
    for (const { target } of await dependentJoins(project, model, undeclared)) {
      if (!excluded.has(target)) models.add(target);
    }
  }
  return [...models];
}

/**
 * A link between a dependent row and a shared one has to be listed by the dependent. The shared row's list would pull
 * in everyone's rows.
 */
export function addListsOfDependents(schema: Schema, dependents: Model[]): void {
  for (const model of dependents) {
    const isListed = ({ join }: Link): boolean =>
      dependents.some(({ links }) => links.some((link) => link.join === join && link.side !== "none"));
    model.links.push(...reverseLinks(schema, model).filter((link) => link.join.hidden === "join" && !isListed(link)));
  }
}
