import { recordKeyOf, writtenValue } from "../../record/keys.js";
import type { Field } from "../../schema/model.js";
import { requireField } from "../../schema/names.js";
import { keyFields } from "../../schema/natural-keys.js";
import { remember } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { toJson } from "../../values/json-text.js";
import { writtenKey } from "../../values/key-text.js";
import type { Value } from "../../values/value.js";
import { type Given, type Incoming, type IncomingOrigin, isMapping, StagedObject } from "../objects/incoming.js";
import { Lookup } from "../tables/lookup.js";
import type { Origin } from "../tables/places.js";
import { At, type WorkTable } from "../tables/table.js";
import type { Reading } from "../uploader.js";
import { noNaturalKey, splitNaturalKey } from "./natural-keys.js";

/** A row of a lookup table. */
export interface Asked {
  lookup: Lookup;
  id: string;
}

type Fill = (
  table: WorkTable,
  row: string[],
  given: Given,
  origin: IncomingOrigin,
  keys?: Incoming["genericKeys"],
) => void;

/** A lookup, and the ids of its recent rows by how they were written. */
interface Memory {
  lookup: Lookup;
  recent: Map<string, string>;
}

/** How many recent rows are remembered. Forgetting one only means that it is asked again. */
const REMEMBERED = 50_000;
const LONGEST_REMEMBERED = 1000;

/** Turns references into rows of lookup tables, which the database later answers all at once. */
export class Lookups {
  private readonly tables = new Map<unknown, Memory>();
  private count = 0;
  private remembered = 0;

  constructor(
    private readonly reading: Reading,
    /** A lookup's own values may be references. */
    private readonly fill: Fill,
  ) {}

  nextId(): number {
    return ++this.count;
  }

  /**
   * @param target The field that a bare value is the value of.
   * @param id For a reference that was given its id before its model was known.
   */
  ask(target: Field, value: NonNullable<Value>, origin: IncomingOrigin, id?: number): Asked {
    const { model } = target;
    if (Array.isArray(value)) {
      if (!model.naturalKey) throw noNaturalKey(model, value);
      const table = this.tables.get(model) ?? this.table(model, keyFields(model), "natural key");
      return this.add(table, writtenKey(value), () => splitNaturalKey(model, value), origin, id);
    }
    if (value instanceof StagedObject) return this.askOfObject(target, value, origin);
    if (!isMapping(value)) {
      const table = this.tables.get(target) ?? this.table(target, [target], "value");
      return this.add(table, writtenValue(target, value), () => [value], origin, id);
    }
    const fields = [...value.keys()].map((name) => requireField(model, name, "FIXTURE"));
    if (fields.length === 0) throw new DbgraftError("REFERENCE", "an empty where-object names no row.");
    const table = this.table(JSON.stringify([model.label, ...fields.map(({ name }) => name)]), fields, "where");
    return this.add(table, toJson(value), () => [...value.values()], origin, id);
  }

  /** The one in which `ask` asks for a bare value. */
  lookupOf(target: Field): Lookup {
    return this.table(target, [target], "value").lookup;
  }

  private askOfObject(target: Field, object: StagedObject, origin: Origin): Asked {
    const { lookup } = this.table(`object ${target.model.label}`, [target], "object");
    const row = this.newRow(lookup, this.nextId(), toJson(object), origin);
    row[At.fieldSet] = object.id;
    this.reading.uploader.add(lookup, row, origin);
    return { lookup, id: row[At.id]! };
  }

  /** For what may be an id, or only look like one. */
  askLoosely(target: Field, value: string, origin: IncomingOrigin): Asked {
    const table = this.table(`loose ${target.model.label}`, [target], "value", true);
    return this.add(table, writtenValue(target, value), () => [value], origin);
  }

  /** For a foreign key over several columns. */
  askByValues(fields: Field[], values: Value[], origin: IncomingOrigin): Asked {
    return this.add(this.table(fields, fields, "value"), writtenKey(values), () => values, origin);
  }

  /** For an object that says that its row is to be deleted. */
  askOfDeleteRequest(fields: Field[], by: Lookup["by"], values: Value[], { origin, genericKeys }: Incoming): void {
    const { deleteRequests } = this.reading.staged;
    const { model } = fields[0]!;
    const { lookup } = this.table(JSON.stringify([model.label, by, fields.map(({ name }) => name)]), fields, by);
    if (!deleteRequests.includes(lookup)) deleteRequests.push(lookup);
    const isOnePk = by === "value" && fields.length === 1;
    const row = this.newRow(
      lookup,
      this.nextId(),
      isOnePk ? writtenValue(fields[0]!, values[0]!) : writtenKey(values),
      origin,
    );
    this.fill(lookup, row, values, origin, genericKeys);
    this.reading.uploader.add(lookup, row, origin);
  }

  private newRow(lookup: Lookup, id: number, written: string, origin: Origin): string[] {
    const row = lookup.newRow(id, origin);
    row[At.written] = lookup.encodeText(written);
    if (this.reading.rules.source !== undefined) row[At.recordKey] = lookup.encodeText(recordKeyOf(written));
    return row;
  }

  private table(name: unknown, fields: Field[], by: Lookup["by"], isLoose = false): Memory {
    const { staged } = this.reading;
    return remember(this.tables, name, () => {
      const lookup = new Lookup(staged, fields, by, isLoose);
      staged.lookups.push(lookup);
      return { lookup, recent: new Map() };
    });
  }

  private add(
    { lookup, recent }: Memory,
    written: string,
    values: () => Value[],
    origin: IncomingOrigin,
    givenId?: number,
  ): Asked {
    const known = givenId === undefined && recent.get(written);
    if (known) return { lookup, id: known };
    const row = this.newRow(lookup, givenId ?? this.nextId(), written, origin);
    this.fill(lookup, row, values(), origin);
    this.reading.uploader.add(lookup, row, origin);
    if (++this.remembered > REMEMBERED) this.forget();
    if (written.length < LONGEST_REMEMBERED) recent.set(written, row[At.id]!);
    return { lookup, id: row[At.id]! };
  }

  private forget(): void {
    for (const { recent } of this.tables.values()) recent.clear();
    this.remembered = 0;
  }
}
