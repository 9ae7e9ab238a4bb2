import type { Children, Field, Link, Model } from "../../schema/model.js";
import { unknownField } from "../../schema/names.js";
import { keyFields } from "../../schema/natural-keys.js";
import { remember } from "../../support/collections.js";
import { JsonError, parseJson } from "../../values/json-parser.js";
import { show } from "../../values/json-text.js";
import { Untyped, type Value } from "../../values/value.js";
import { type Envelope, invalid, isExpanded, NOT_LOADABLE } from "./envelope.js";
import { type Given, splitNaturalKey, writtenKey, writtenValue } from "./lookups.js";
import { type Meaning, meaningOfName } from "./names.js";
import type { GenericKeys } from "./row-filler.js";
import type { Stage } from "./tables.js";

/** An object whose names have all been understood. */
export interface Incoming {
  /** For each field of the stage its value, or undefined. */
  given: Given;
  genericKeys?: GenericKeys;
  lists: [Link | Children, Value][];
  hasPk: boolean;
  /** The parts of `pk` as written. `given` may have natural keys in their place. */
  pk?: Value[];
  isSequelizeFixture: boolean;
  keys?: string[];
}

/** Reads the objects of one model. */
export class ObjectReader {
  private readonly meanings = new Map<string, Meaning>();
  /** All that is staged of an excluded model: what is needed to find its rows. */
  private readonly onlyFields?: Field[];

  constructor(
    private readonly stage: Stage,
    private readonly options: { ignoresUnknown: boolean; isExcluded: boolean },
    /** Counts something that the user should hear of once. */
    private readonly note: (remark: string) => void,
  ) {
    if (options.isExcluded) this.onlyFields = [...stage.keys, ...keyFields(stage.model)];
  }

  read({ pk, fields, isSequelizeFixture, keys }: Envelope): Incoming {
    const { stage } = this;
    const given: Given = new Array<undefined>(stage.values.length).fill(undefined);
    const object: Incoming = { given, lists: [], hasPk: false, isSequelizeFixture, keys };
    for (const [name, value] of fields) {
      this.take(
        object,
        name,
        value,
        this.meanings.get(name) ?? remember(this.meanings, name, () => meaningOfName(stage, name)),
      );
    }
    const { primaryKey } = stage.model;
    for (const field of primaryKey) {
      // An empty id asks for a new one.
      if (given[stage.values.indexOf(field)] === null && !field.column.nullable)
        given[stage.values.indexOf(field)] = undefined;
    }
    if (pk !== undefined) this.takeKey(object, pk);
    else
      object.hasPk =
        isSequelizeFixture &&
        primaryKey.length > 0 &&
        primaryKey.every((field) => given[stage.values.indexOf(field)] !== undefined);
    return object;
  }

  private take(object: Incoming, name: string, value: Value, meaning: Meaning): void {
    const { model } = this.stage;
    if (meaning.kind === "field") {
      if (this.onlyFields && !this.onlyFields.includes(meaning.field)) return;
      if (object.isSequelizeFixture && hasSetter(model, name))
        this.note(`${model.label}.${name} has a setter, which is not run: the value is stored as written`);
      this.give(object.given, meaning.field, meaning.at, value);
    } else if (meaning.kind === "generic key") {
      if (value === null || (this.onlyFields && !this.onlyFields.includes(meaning.generic.idField))) return;
      if (!meaning.target && !Array.isArray(value))
        invalid(`field "${name}": ${show(value)} is not a list, as a natural key must be.`);
      (object.genericKeys ??= new Map()).set(meaning.generic, { value, target: meaning.target });
    } else if (this.onlyFields || meaning.kind === "generated") {
      return;
    } else if (meaning.kind === "link" || meaning.kind === "children") {
      if (meaning.kind === "children" && !object.isSequelizeFixture)
        invalid(`field "${name}" holds rows of another model. ${NOT_LOADABLE}`);
      object.lists.push([meaning.kind === "link" ? meaning.link : meaning.children, value]);
    } else if (meaning.kind === "computed") {
      if (object.isSequelizeFixture)
        this.note(`${model.label}.${name} is not stored and its setter is not run, so it is skipped`);
    } else if (isExpanded(value)) {
      invalid(`field "${name}" holds whole objects. ${NOT_LOADABLE}`);
    } else if (model.generics.some((generic) => generic.name === name)) {
      invalid(`field "${name}" is a generic key: give its type, and its id or "${name}_natural_key". ${NOT_LOADABLE}`);
    } else if (this.options.ignoresUnknown) {
      this.meanings.delete(name);
      this.note(`skipped the unknown field ${model.label}.${name}`);
    } else {
      const error = unknownField(
        model,
        name,
        "FIXTURE",
        model.links.map((link) => link.name),
      );
      invalid(
        `${error.message.slice(model.label.length + 1).replace(/^has/, "it has")} Use --ignorenonexistent to skip unknown fields.`,
      );
    }
  }

  /** A field may be given twice, as by its name and its column, if both say the same. A natural key wins over an id. */
  private give(given: Given, field: Field, at: number, value: Value): void {
    const earlier = given[at];
    if (earlier === undefined || (Array.isArray(value) && !Array.isArray(earlier))) given[at] = value;
    else if (Array.isArray(earlier) === Array.isArray(value) && !agree(field, earlier, value)) {
      invalid(`field "${field.name}" is given twice, as ${show(earlier)} and as ${show(value)}.`);
    }
  }

  private takeKey(object: Incoming, given: Value): void {
    const { model, values } = this.stage;
    const { primaryKey } = model;
    const pk = primaryKey.length > 1 ? asList(given) : given;
    const giveAll = (fields: Field[], parts: Value[]): void =>
      fields.forEach((field, part) => this.give(object.given, field, values.indexOf(field), parts[part]!));
    if (primaryKey.length > 1) {
      if (!Array.isArray(pk) || pk.length !== primaryKey.length) {
        invalid(
          `pk ${show(pk)} does not fit the primary key, which is [${primaryKey.map(({ name }) => name).join(", ")}].`,
        );
      }
      giveAll(primaryKey, pk);
    } else if (
      Array.isArray(pk) &&
      !(primaryKey[0]?.reference && (model.naturalKey?.origin ?? "primary key") === "primary key")
    ) {
      return giveAll(keyFields(model), splitNaturalKey(model, pk));
    } else if (primaryKey.length === 0) invalid(`it has the pk ${show(pk)}, but its table has no primary key.`);
    else giveAll(primaryKey, [pk]);
    object.hasPk = true;
    object.pk = primaryKey.length > 1 ? (pk as Value[]) : [pk];
  }
}

function agree(field: Field, a: Value, b: Value): boolean {
  return (
    writtenKey([a]) === writtenKey([b]) ||
    (!(a instanceof Map) && !(b instanceof Map) && writtenValue(field, a) === writtenValue(field, b))
  );
}

/** XML writes a composite key as JSON in an attribute. */
function asList(pk: Value): Value {
  const text = pk instanceof Untyped ? pk.text : pk;
  try {
    return typeof text === "string" ? parseJson(text) : pk;
  } catch (error) {
    if (error instanceof JsonError) return pk;
    throw error;
  }
}

function hasSetter({ orm }: Model, name: string): boolean {
  return Boolean(orm?.rawAttributes[name]?.set ?? orm?.options.setterMethods?.[name]);
}
