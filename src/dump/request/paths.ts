import type { Field, Model, Schema } from "../../schema/model.js";
import { findField, unknownField } from "../../schema/names.js";
import { findRelation, type Relation, relationNames } from "../../schema/relations.js";
import { DbgraftError, factsOf } from "../../support/errors.js";

export interface Step {
  /** A foreign key is both. */
  field?: Field;
  relation?: Relation;
  rest: string;
}

export function findStep(schema: Schema, model: Model, name: string): Omit<Step, "rest"> | undefined {
  const isKey = name === "pk" && model.primaryKey.length === 1;
  const field = findField(model, name) ?? (isKey ? model.primaryKey[0] : undefined);
  const relation = findRelation(schema, model, field?.name ?? name);
  return (field ?? relation) && { field, relation };
}

/** The first step of a path whose steps are joined by `.` or `__`, either of which may also be part of a name. */
export function firstStep(schema: Schema, model: Model, path: string): Step {
  const cuts = [...path.matchAll(/\.|__|$/g)];
  for (const cut of cuts.toReversed()) {
    const step = findStep(schema, model, path.slice(0, cut.index));
    if (step) return { ...step, rest: path.slice(cut.index + cut[0].length) };
  }
  throw unknownField(model, path.slice(0, cuts[0]!.index), "USAGE", relationNames(schema, model));
}

/** The models for which `check` raises no usage error. It is an error if there are none. */
export function fittingTargets(models: Model[], check: (model: Model) => unknown): Model[] {
  const failures: DbgraftError[] = [];
  const fitting = models.filter((model) => {
    try {
      check(model);
      return true;
    } catch (error) {
      if (!(error instanceof DbgraftError) || error.code !== "USAGE") throw error;
      failures.push(error);
      return false;
    }
  });
  if (fitting.length > 0) return fitting;
  throw failures.find((error) => factsOf(error).hasNearMiss) ?? failures[0]!;
}
