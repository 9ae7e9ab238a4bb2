// Some packages keep a copy of a row as JSON, and bring it back under the ids that it holds.
import { type Field, fieldOfColumn, type Model, soleKeyOf, type TypeResolver } from "../../schema/model.js";
import { findField } from "../../schema/names.js";
import { homeOf } from "../../schema/references.js";
import { ancestorsOf } from "../../schema/sources/django-inheritance.js";
import { isContainer, isScalar, type Member, memberOf, type Part } from "./kind.js";
import type { Layer } from "./layer.js";
import { type Hit, hitsOf } from "./paths.js";

const membersOf = (part: Part | undefined): Member[] => (part && isContainer(part) ? part.members : []);
const textOf = (part: Part | undefined): string | undefined => (part && isScalar(part) ? part.text : undefined);

export class Snapshot {
  constructor(
    private readonly layer: Layer,
    private readonly models: Model[],
    private readonly resolveType: TypeResolver,
    /** Is called for rows inside it whose model cannot be told. */
    private readonly noteUnreadable: () => void,
  ) {}

  /** Of a Django fixture. */
  *hitsInFixture(): Iterable<Hit> {
    for (const { value: object } of membersOf(this.layer.root)) {
      const model = this.models.find(({ label }) => label === textOf(memberOf(object, "model")));
      if (model) yield* this.hitsInRow(model, object, memberOf(object, "fields"));
    }
  }

  /** Of a mapping with a row's `pk` and its fields, also those that it inherits, and lists of its children. */
  *hitsInRow(model: Model, object = this.layer.root!, fields: Part | undefined = object): Iterable<Hit> {
    const family = [model, ...ancestorsOf(model)];
    const members = membersOf(fields);
    const key = soleKeyOf(model);
    yield* this.hitAt(memberOf(object, "pk"), key && homeOf(key));
    for (const { step, value } of members) {
      const field = fieldNamed(family, step);
      yield* this.hitAt(value, field?.generic ? this.genericTarget(family, field, members) : field?.reference);
      for (const rule of field?.embedded?.filter(({ when, snapshot }) => when.length === 0 && !snapshot) ?? []) {
        yield* hitsOf({ layer: this.layer, part: value }, rule);
      }
      // A list under a foreign key is a natural key, which holds in any database.
      const link = family.flatMap(({ links }) => links).find(({ name }) => name === step);
      for (const { value: item } of field ? [] : membersOf(value)) {
        yield* memberOf(item, "pk") ? this.hitsInChild(family, step, item) : this.hitAt(item, link?.toTarget);
      }
    }
  }

  private hitAt(part: Part | undefined, target: Field | null | undefined): Hit[] {
    return target && part && isScalar(part) ? [{ layer: this.layer.open(part), target }] : [];
  }

  private genericTarget(family: Model[], { generic }: Field, members: Member[]): Field | null | undefined {
    const type = textOf(members.find(({ step }) => fieldNamed(family, step) === generic!.typeField)?.value);
    return type === undefined ? undefined : this.resolveType(generic!, type);
  }

  /** Without the application's name for the relation, a child is of the only model that has just its fields. */
  private *hitsInChild(parents: Model[], name: Member["step"], object: Part): Iterable<Hit> {
    const names = membersOf(object).filter(({ step, value }) => step !== "pk" && !isContainer(value));
    const fits = (model: Model): boolean =>
      names.length === model.fields.length - 1 && names.every(({ step }) => fieldNamed([model], step));
    const isList = ({ reference, reverseName, model }: Field): boolean =>
      parents.some((parent) => reference?.model === parent) && (reverseName ? reverseName === name : fits(model));
    const [child, other] = this.models.filter(({ fields }) => fields.some(isList));
    if (child && !other) yield* this.hitsInRow(child, object);
    else this.noteUnreadable();
  }
}

/** Django names a foreign key without `_id`, whether or not it has a constraint. */
function fieldNamed(family: Model[], name: Member["step"]): Field | undefined {
  return family.flatMap((model) => findField(model, String(name)) ?? fieldOfColumn(model, `${name}_id`) ?? [])[0];
}
