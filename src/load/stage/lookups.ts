import { createHash } from "node:crypto";
import type { Project } from "../../project.js";
import type { Field, Model } from "../../schema/model.js";
import { requireField } from "../../schema/names.js";
import { keyFields, keyLeaves, keyPaths } from "../../schema/natural-keys.js";
import { remember } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { asStored, scalarText, toCell, toValue } from "../../values/codec.js";
import { quoteJson, show, toJson } from "../../values/json-text.js";
import type { Mapping, Value } from "../../values/value.js";
import type { Rules } from "../rules.js";
import type { Origin } from "./places.js";
import { Lookup } from "./tables.js";
import type { Uploader } from "./uploader.js";
import { At, type WorkTable } from "./work-table.js";

/** A row of a lookup table. */
export interface Question {
  lookup: Lookup;
  id: string;
}

export type Given = (Value | undefined)[];
export type Fill = (table: WorkTable, row: string[], given: Given, origin: Origin) => void;

/** How many recent questions are remembered. Forgetting one only means that it is asked again. */
const REMEMBERED = 50_000;
const LONGEST_RECORD_KEY = 190;

/** How the `--source` record names an object: by its key as the fixture writes it. */
export function recordKeyOf(written: string): string {
  return written.length <= LONGEST_RECORD_KEY
    ? written
    : `sha256:${createHash("sha256").update(written).digest("hex")}`;
}

/** The same text in every format, though XML has no numbers. */
export function writtenKey(parts: Value[]): string {
  if (parts.every((part) => typeof part === "string")) return `[${parts.map(quoteJson).join()}]`;
  return JSON.stringify(parts.flat().map((part) => (part === null ? null : (scalarText(part) ?? toJson(part)))));
}

export function writtenValue(field: Field, value: Value): string {
  const type = field.column.valueType;
  return Array.isArray(value) ? writtenKey(value) : toJson(toValue(toCell(value, type), type));
}

export function isWhereObject(value: Value): value is Mapping {
  return value instanceof Map && !asStored(value);
}

const widths = new WeakMap<Model, number[]>();

function noNaturalKey({ label }: Model, key: Value[]): DbgraftError {
  const advice = "Declare `naturalKey` for it in the config, or refer to it by id.";
  return new DbgraftError("REFERENCE", `${show(key)} is a natural key, but ${label} has none. ${advice}`);
}

/** From a natural key's array to a value for each of the key's fields. */
export function splitNaturalKey(model: Model, key: Value[]): Value[] {
  if (!model.naturalKey) throw noNaturalKey(model, key);
  const parts =
    widths.get(model) ??
    keyFields(model).map(({ reference }) =>
      reference?.model.naturalKey?.portable ? keyLeaves(reference.model).length : 0,
    );
  widths.set(model, parts);
  const leaves = key.some(Array.isArray) ? key.flat() : key;
  let next = 0;
  const values = parts.map((width) => {
    if (width === 0) return leaves[next++]!;
    const inner = leaves.slice(next, (next += width));
    return inner.every((leaf) => leaf === null) ? null : inner;
  });
  if (next === leaves.length) return values;
  const advice = "If the fixture means another key, declare it as `naturalKey` in the config.";
  throw new DbgraftError(
    "REFERENCE",
    `${show(key)} does not fit the natural key of ${model.label}, which is [${keyPaths(model).join(", ")}]. ${advice}`,
  );
}

/** Turns references into rows of lookup tables, which the database later answers all at once. */
export class Lookups {
  private readonly tables = new Map<unknown, Lookup>();
  private count = 0;
  private remembered = 0;

  constructor(
    private readonly project: Project,
    private readonly rules: Rules,
    private readonly uploader: Uploader,
    /** A question's own values may be references. */
    private readonly fill: Fill,
  ) {}

  get all(): Lookup[] {
    return [...this.tables.values()];
  }

  nextId(): number {
    return ++this.count;
  }

  /**
   * @param target The field that a bare value is the value of.
   * @param id For a reference that was given its id before its model was known.
   */
  ask(target: Field, value: NonNullable<Value>, origin: Origin, id?: number): Question {
    const { model } = target;
    if (Array.isArray(value)) {
      if (!model.naturalKey) throw noNaturalKey(model, value);
      const lookup = this.tables.get(model) ?? this.table(model, keyFields(model), "natural key");
      return this.add(lookup, writtenKey(value), () => splitNaturalKey(model, value), origin, id);
    }
    if (!isWhereObject(value)) {
      return this.add(this.table(target, [target], "value"), writtenValue(target, value), () => [value], origin, id);
    }
    const fields = [...value.keys()].map((name) => requireField(model, name, "FIXTURE"));
    if (fields.length === 0) throw new DbgraftError("REFERENCE", "an empty where-object names no row.");
    const lookup = this.table(JSON.stringify([model.label, ...fields.map(({ name }) => name)]), fields, "where");
    return this.add(lookup, toJson(value), () => [...value.values()], origin, id);
  }

  /** For a foreign key over several columns. */
  askByValues(fields: Field[], values: Value[], origin: Origin): Question {
    return this.add(this.table(fields, fields, "value"), writtenKey(values), () => values, origin);
  }

  private table(name: unknown, fields: Field[], by: Lookup["by"]): Lookup {
    const { session, schema } = this.project;
    return remember(this.tables, name, () => new Lookup(session.dialect, schema, fields[0]!.model, fields, by));
  }

  private add(lookup: Lookup, written: string, values: () => Value[], origin: Origin, givenId?: number): Question {
    const known = givenId === undefined && lookup.recent.get(written);
    if (known) return { lookup, id: known };
    const row = lookup.newRow(givenId ?? this.nextId(), origin);
    row[At.written] = lookup.encodeText(written);
    if (this.rules.source !== undefined) row[At.recordKey] = lookup.encodeText(recordKeyOf(written));
    this.fill(lookup, row, values(), origin);
    this.uploader.add(lookup, row, origin);
    if (++this.remembered > REMEMBERED) this.forget();
    if (written.length < 1000) lookup.recent.set(written, row[At.id]!);
    return { lookup, id: row[At.id]! };
  }

  private forget(): void {
    for (const lookup of this.tables.values()) lookup.recent.clear();
    this.remembered = 0;
  }
}
