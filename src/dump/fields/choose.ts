import { type Computed, computedFields } from "../schema/computed.js";
import { type Field, type Generic, type Link, type Model, naturalKeyName, type Schema } from "../schema/model.js";
import { unknownField } from "../schema/names.js";
import { type Relation, relationNames } from "../schema/relations.js";
import { distinct, remember } from "../support/collections.js";
import { DbgraftError, located } from "../support/errors.js";
import { possibleTargets } from "./hops.js";
import { findStep, fittingTargets } from "./paths.js";
import { Wishes } from "./wishes.js";

/** One field of the output. */
export type Entry = { name: string } & (
  | { kind: "field"; field: Field }
  | { kind: "generic key"; generic: Generic }
  | { kind: "list"; link: Link }
  | { kind: "computed"; computed: Computed }
  /** With no shapes, only the related rows' keys are written. */
  | { kind: "related"; relation: Relation; shapeOf?: (model: Model) => Shape }
);

export interface Shape {
  model: Model;
  /** The primary key's fields are among them. */
  entries: Entry[];
  hidesKey: boolean;
}

/** Something that can be asked for by name. */
interface Offer {
  name: string;
  field?: Field;
  relation?: Relation;
  computed?: Computed;
  /** It is written unless `--fields` says otherwise. */
  isUsual: boolean;
}

export class Shaper {
  constructor(
    private readonly schema: Schema,
    /** The many-to-many relations that are written as lists. */
    private readonly lists: Set<Link>,
  ) {}

  /** Raises a usage error for any name that does not exist, however deep. */
  check(model: Model, wishes: Wishes): void {
    for (const [name, inner] of wishes.below) this.checkName(model, name, inner);
  }

  private checkName(model: Model, name: string, wishes: Wishes): void {
    const offers = name === "*" ? this.offers(model) : [this.find(model, name) ?? this.unknown(model, name)];
    const relations = offers.flatMap(({ relation }) => relation ?? []);
    if (name !== "*" && relations.length === 0 && (wishes.expanded || wishes.below.size > 0)) {
      throw new DbgraftError(
        "USAGE",
        `${model.label}.${name} is not a relation, so it cannot be expanded or have fields.`,
      );
    }
    const targets = distinct(relations.flatMap((relation) => possibleTargets(this.schema, relation)));
    for (const [next, inner] of wishes.below) {
      if (targets.length > 0) fittingTargets(targets, (target) => this.checkName(target, next, inner));
      else if (next !== "*")
        throw new DbgraftError("USAGE", `${model.label} has no relations, so nothing has a field "${next}".`);
    }
  }

  private unknown(model: Model, name: string): never {
    throw unknownField(model, name, "USAGE", [...relationNames(this.schema, model), ...computedFields(model).keys()]);
  }

  private offers(model: Model): Offer[] {
    const offer = (name: string, isUsual: boolean): Offer => ({ name, ...findStep(this.schema, model, name), isUsual });
    const relations = [
      ...model.generics.map(({ name }) => offer(name, false)),
      ...model.links.map((link) => offer(link.name, this.lists.has(link))),
      ...model.children.map(({ name }) => offer(name, false)),
    ];
    // A generic key may be called as its id column is.
    return [...model.fields.map(({ name }) => offer(name, true)), ...relations.filter(({ field }) => !field)];
  }

  private find(model: Model, name: string): Offer | undefined {
    const computed = computedFields(model).get(name);
    if (computed) return { name, computed, isUsual: false };
    const generic = model.generics.find((candidate) => naturalKeyName(candidate) === name);
    if (generic) return { name, isUsual: false };
    const step = findStep(this.schema, model, name);
    return step && { ...step, name: step.field?.name ?? name, isUsual: false };
  }

  private configured(model: Model, key: "omit" | "deferred"): string[] {
    try {
      return (model.settings[key] ?? []).map((name) => (this.find(model, name) ?? this.unknown(model, name)).name);
    } catch (error) {
      throw located(error, `config, models.${model.label}.${key}`, "CONFIG");
    }
  }

  /** Names that this model lacks are passed over, as they are meant for another target of a generic key. */
  shape(model: Model, wishes: Wishes): Shape {
    const offers = new Map(this.offers(model).map((offer) => [offer.name, offer]));
    const named = new Map<string, Wishes[]>();
    for (const [name, inner] of wishes.below) {
      const offer = name === "*" ? undefined : this.find(model, name);
      if (offer) remember(named, remember(offers, offer.name, () => offer).name, () => []).push(inner);
    }
    const all = wishes.below.get("*") ?? new Wishes();
    const [hidden, deferred] = [this.configured(model, "omit"), this.configured(model, "deferred")];
    const own = (name: string): Wishes => Wishes.merged(named.get(name) ?? []);
    const isOmitted = (name: string): boolean => all.omitted || own(name).omitted || hidden.includes(name);
    const takesAll = !wishes.selectsBelow || all.selected;

    const entries = [...offers.values()].flatMap((offer): Entry[] => {
      const { name, field, relation, computed } = offer;
      const asked = own(name);
      const both = Wishes.merged(relation ? [asked, all] : [asked]);
      const isNested = relation !== undefined && (both.expanded || both.selectsBelow);
      // Naming a generic key stands for the fields that it is made of.
      const generic = model.generics.find(({ typeField, idField }) => field === typeField || field === idField);
      const viaGeneric =
        generic && own(generic.name).selected && !own(generic.name).expanded && !own(generic.name).selectsBelow;
      const isUsual = (offer.isUsual || both.expanded) && !(deferred.includes(name) && !asked.expanded);
      if (
        isOmitted(name) ||
        (generic && isOmitted(generic.name)) ||
        !(asked.selected || viaGeneric || (takesAll && isUsual))
      )
        return [];
      return distinct(asked.outputNames.length > 0 ? asked.outputNames : [""]).flatMap((given): Entry[] => {
        const output = { name: given || name };
        if (isNested) return [{ ...output, kind: "related", relation, shapeOf: (target) => this.shape(target, both) }];
        if (field) return [{ ...output, kind: "field", field }];
        if (computed) return [{ ...output, kind: "computed", computed }];
        if (relation?.kind === "link" && relation.link.join.hidden)
          return [{ ...output, kind: "list", link: relation.link }];
        return relation && relation.kind !== "generic" ? [{ ...output, kind: "related", relation }] : [];
      });
    });
    for (const generic of model.generics) {
      const name = naturalKeyName(generic);
      const at = entries.findIndex((entry) => entry.kind === "field" && entry.field === generic.idField);
      if ((at === -1 && !own(name).selected) || isOmitted(name)) continue;
      entries.splice(at === -1 ? entries.length : at + 1, 0, { name, kind: "generic key", generic });
    }
    const twice = entries.find((entry, position) => entries.findIndex(({ name }) => name === entry.name) !== position);
    if (twice) throw new DbgraftError("USAGE", `two fields of ${model.label} would be called "${twice.name}".`);
    return {
      model,
      entries,
      hidesKey: model.primaryKey.some(({ name }) => own(name).omitted || hidden.includes(name)),
    };
  }
}
