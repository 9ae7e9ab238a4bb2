import type { Row } from "../dialects/session.js";
import { type Layout, type OutputField, OutputObject, type OutputValue } from "../formats/format.js";
import { type Read, Selection } from "../query/selection.js";
import { tableOf } from "../query/sql.js";
import type { Field, Model } from "../schema/model.js";
import { relatedModel } from "../schema/relations.js";
import { located } from "../support/errors.js";
import { show } from "../values/json-text.js";
import { Numeral, Stored, type Value } from "../values/value.js";
import { readFunctionField, readSqlField } from "./computed.js";
import type { DumpContext } from "./context.js";
import { planExpansion } from "./expansion.js";
import { isToMany } from "./hops.js";
import { type KeyPlan, planPrimaryKey } from "./primary-key.js";
import { type Draft, readGenericKey, readList, readReference, readValue } from "./references.js";
import type { Entry, Shape } from "./shape.js";

/** The columns that a shape needs, and the way from rows of them to objects. */
export interface Projection {
  selection: Selection;
  /** The model's table and what is joined to it. */
  from: string;
  build(rows: Row[]): Promise<OutputObject[]>;
}

/** A field's values come from each row alone, or take further work for a whole batch. */
type Source = OutputField & ({ read: Read<OutputValue | undefined> } | { fill(rows: Row[]): Promise<OutputValue[]> });

export async function project(context: DumpContext, shape: Shape, alias: string): Promise<Projection> {
  const { model } = shape;
  const draft: Draft = { context, selection: new Selection(context.project.session.dialect), alias, joins: [] };
  const key = await planPrimaryKey(draft, model);
  const sources: Source[] = [];
  for (const entry of shape.entries) {
    const source = await sourceOf(draft, model, entry, key);
    if (source) sources.push(source);
  }
  const layout: Layout = { model: model.label, flat: context.flat, fields: sources };
  const reads = sources.map((source) => ("read" in source ? source.read : () => undefined));
  const readKey = context.flat || shape.hidesKey ? () => undefined : key.read;
  const ownKey = model.primaryKey.map((field) => readValue(draft, field));

  function toObject(row: Row): OutputObject {
    const values: (OutputValue | undefined)[] = [];
    try {
      for (const read of reads) values.push(read(row));
    } catch (error) {
      const pk = ownKey.length > 0 ? ` pk ${ownKey.map((read) => show(read(row))).join(", ")}` : "";
      throw located(error, `${model.label}${pk}, field "${sources[values.length]!.name}"`);
    }
    return new OutputObject(layout, readKey(row), values);
  }

  return {
    selection: draft.selection,
    from: [tableOf(model, alias), ...draft.joins].join(" "),
    async build(rows) {
      const objects = rows.map(toObject);
      for (const [position, source] of sources.entries()) {
        if (!("fill" in source)) continue;
        const values = await source.fill(rows).catch((error: unknown) => {
          throw located(error, `${model.label}, field "${source.name}"`);
        });
        objects.forEach((object, index) => (object.values[position] = values[index]));
      }
      return objects;
    },
  };
}

async function sourceOf(draft: Draft, model: Model, entry: Entry, key: KeyPlan): Promise<Source | undefined> {
  const { context } = draft;
  const { name } = entry;
  switch (entry.kind) {
    case "field":
      return fieldSource(draft, entry.field, name, key);
    case "generic key":
      return context.naturalGeneric
        ? { name, relation: "key", read: await readGenericKey(draft, entry.generic) }
        : undefined;
    case "list":
      return {
        name,
        relation: "many",
        target: entry.link.toTarget.model.label,
        read: await readList(draft, entry.link),
      };
    case "related": {
      const { relation } = entry;
      const fill = await planExpansion(draft, model, entry, project);
      return { name, relation: isToMany(relation) ? "many" : "one", target: relatedModel(relation)?.label, fill };
    }
    case "computed": {
      if ("sql" in entry.computed) return { name, read: readSqlField(draft, model, name, entry.computed.sql) };
      const read = readFunctionField(draft, model, entry.computed);
      return { name, fill: (rows) => Promise.all(rows.map(read)) };
    }
  }
}

async function fieldSource(draft: Draft, field: Field, name: string, key: KeyPlan): Promise<Source | undefined> {
  const { context } = draft;
  const { model, column, reference, generic } = field;
  const isKey = model.primaryKey.includes(field) && name === field.name;
  if (isKey && !key.isInFields(field)) return undefined;
  if (column.generated && !context.disguise(field) && model.fields.some(context.disguise)) {
    context.project.observer.warn(
      `${model.label}.${field.name} is left out: it is generated, perhaps from a masked value.`,
    );
    return undefined;
  }
  let read: Read<Value | undefined> = await readReference(draft, field);
  const isDropped = isKey ? key.isDropped(field) : undefined;
  if (isDropped) read = unless(isDropped, read);
  if (generic && context.naturalPrimary && context.naturalGeneric) {
    // Its doubts are counted where the key itself is written.
    const readKey = await readGenericKey({ ...draft, context: { ...context, doubts: undefined } }, generic);
    read = unless((row) => readKey(row) !== undefined, read);
  }
  if (context.flat) read = withoutStorage(read);
  return reference
    ? { name, relation: "one", target: reference.model.label, read }
    : { name, kind: column.valueType.kind, read };
}

function unless(isLeftOut: Read<boolean>, read: Read<Value | undefined>): Read<Value | undefined> {
  return (row) => (isLeftOut(row) ? undefined : read(row));
}

/** Flat output is never loaded, so how a value was stored is of no interest. */
function withoutStorage(read: Read<Value | undefined>): Read<Value | undefined> {
  return (row) => {
    const value = read(row);
    if (!(value instanceof Stored)) return value;
    if (value.storage === "json" && value.text === "null") return null;
    return /^(integer|real)$/.test(value.storage) && /\d$/.test(value.text) ? new Numeral(value.text) : value.text;
  };
}
