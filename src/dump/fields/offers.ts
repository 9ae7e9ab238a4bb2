import { labelFieldName } from "../../schema/choices.js";
import { type Computed, computedFields } from "../../schema/computed.js";
import { type Field, type Link, type Model, naturalKeyName, type Schema } from "../../schema/model.js";
import { unknownField } from "../../schema/names.js";
import { possibleTargets, type Relation, relationNames } from "../../schema/relations.js";
import { distinct } from "../../support/collections.js";
import { DbgraftError, located } from "../../support/errors.js";
import type { FieldPaths } from "../request/field-paths.js";
import { findStep, fittingTargets } from "../request/paths.js";

/** Something of a model that can be asked for by name. */
export interface Offer {
  name: string;
  field?: Field;
  relation?: Relation;
  computed?: Computed;
  /** It is written unless `--fields` says otherwise. */
  isUsual: boolean;
}

/** Knows the names that `--fields`, `--omit` and `--expand` take. */
export class Offers {
  constructor(
    private readonly schema: Schema,
    /** The many-to-many relations that are written as lists. */
    private readonly lists: Set<Link>,
  ) {}

  /** What `*` stands for. */
  all(model: Model): Offer[] {
    const offer = (name: string, isUsual: boolean): Offer => ({ name, ...findStep(this.schema, model, name), isUsual });
    const relations = [
      ...model.generics.map(({ name }) => offer(name, false)),
      ...model.links.map((link) => offer(link.name, this.lists.has(link))),
      ...model.children.map(({ name }) => offer(name, false)),
    ];
    // A generic key may be called as its id column is.
    return [...model.fields.map(({ name }) => offer(name, true)), ...relations.filter(({ field }) => !field)];
  }

  find(model: Model, name: string): Offer | undefined {
    const computed = computedFields(model).get(name);
    if (computed) return { name, computed, isUsual: false };
    if (model.generics.some((generic) => naturalKeyName(generic) === name)) return { name, isUsual: false };
    const step = findStep(this.schema, model, name);
    return step && { ...step, name: step.field?.name ?? name, isUsual: false };
  }

  /** The names under one of the model's keys in the config. */
  configured(model: Model, key: "omit" | "deferred"): string[] {
    try {
      return (model.settings[key] ?? []).map((name) => this.require(model, name).name);
    } catch (error) {
      throw located(error, `config, models.${model.label}.${key}`, "CONFIG");
    }
  }

  /** Raises a usage error for any name that does not exist, however deep. */
  check(model: Model, paths: FieldPaths): void {
    for (const [name, inner] of paths.below) this.checkName(model, name, inner);
  }

  private checkName(model: Model, name: string, paths: FieldPaths): void {
    const offers = name === "*" ? this.all(model) : [this.require(model, name)];
    const relations = offers.flatMap(({ relation }) => relation ?? []);
    const needsRelation = name !== "*" && (paths.expanded || paths.below.size > 0);
    if (needsRelation && relations.length === 0) {
      const problem = `${model.label}.${name} is not a relation`;
      throw new DbgraftError("USAGE", `${problem}, so it cannot be expanded or have fields.`);
    }
    const targets = distinct(relations.flatMap((relation) => possibleTargets(this.schema, relation)));
    for (const [next, inner] of paths.below) {
      if (targets.length > 0) {
        fittingTargets(targets, (target) => this.checkName(target, next, inner));
      } else if (next !== "*") {
        throw new DbgraftError("USAGE", `${model.label} has no relations, so nothing has a field "${next}".`);
      }
    }
  }

  private require(model: Model, name: string): Offer {
    const offer = this.find(model, name);
    if (offer) return offer;
    const labelled = model.fields.find((field) => labelFieldName(field) === name);
    if (labelled) {
      const advice = `Give its labels under models.${model.label}.choices in the config.`;
      throw new DbgraftError(
        "USAGE",
        `${model.label}.${labelled.name} has no choices, so there is no ${name}. ${advice}`,
      );
    }
    throw unknownField(model, name, "USAGE", [...relationNames(this.schema, model), ...computedFields(model).keys()]);
  }
}
