import { naturalKeyDecoder, naturalKeySql, parseKey } from "../../query/natural-key.js";
import type { Read, Selection } from "../../query/selection.js";
import { columnOf } from "../../query/sql.js";
import type { Field, Link, Model } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import { parseJson } from "../../values/json-parser.js";
import { show } from "../../values/json-text.js";
import type { Value } from "../../values/value.js";
import { baseStageOf } from "./ancestors.js";
import type { Side } from "./conditions.js";
import type { FieldChange, RowName } from "./finding-types.js";
import { lookupsOf } from "./lookup.js";
import { LinkStage, type Stage } from "./stages.js";
import type { WorkTable } from "./table.js";
import type { Work } from "./work.js";

// Rows and references as people know them: by natural key where there is one.

/** Null where the target has no portable key or no such row. */
function readKey(selection: Selection, field: Field, target: Field | undefined, sql: string): Read<Value> {
  const { dialect } = selection;
  if (!target?.model.naturalKey?.portable) return () => null;
  const read = selection.text(naturalKeySql(dialect, target, dialect.convert(sql, field.column, target.column)));
  const decode = naturalKeyDecoder(dialect, target.model);
  return (row) => (read(row) === null ? null : decode(parseKey(read(row)!)));
}

function readStored(selection: Selection, field: Field, target: Field | undefined, sql: string): Read<Value> {
  const key = readKey(selection, field, target, sql);
  const raw = selection.value(field.column, sql);
  return (row) => key(row) ?? raw(row);
}

const together =
  (reads: Read<Value>[]): Read<Value[]> =>
  (row) =>
    reads.map((read) => read(row));

export function readExistingValues(selection: Selection, alias: string, fields: Field[]): Read<Value[]> {
  return together(
    fields.map((field) => readStored(selection, field, field.reference, columnOf(selection.dialect, alias, field))),
  );
}

export function readLinkTarget(selection: Selection, link: Link, sql: string): Read<Value> {
  return readStored(selection, link.to, link.toTarget, sql);
}

/** A reference to a row that is not in the database yet is shown as the fixture wrote it. */
export async function readIncomingValues(
  work: Work,
  selection: Selection,
  stage: WorkTable,
  alias: string,
  fields: Field[],
): Promise<Read<Value[]>> {
  const reads: Read<Value>[] = [];
  for (const field of fields) {
    const slot = stage.slotOf(field);
    const lookups = lookupsOf(slot);
    for (const { name } of lookups) await work.session.indexIds(name);
    const written = lookups.map(({ name }) =>
      selection.text(`(SELECT q.written FROM ${name} AS q WHERE q.id = ${alias}.${slot!.column})`),
    );
    const target = stage instanceof LinkStage && stage.link.to === field ? stage.link.toTarget : field.reference;
    const key = readKey(selection, field, target, stage.value(alias, field));
    const raw = selection.value(field.column, stage.value(alias, field));
    reads.push((row) => {
      const text = written.map((read) => read(row)).find(Boolean);
      const isKeyOrUnresolved = text && (raw(row) === null || /^[[{]/.test(text));
      return key(row) ?? (isKeyOrUnresolved ? parseJson(text) : raw(row));
    });
  }
  return together(reads);
}

/** Each field of the staged row `s` beside that of the row `t`. */
export async function readFieldChanges(
  work: Work,
  selection: Selection,
  table: WorkTable,
  fields: Field[],
): Promise<Read<FieldChange<Value>[]>> {
  const readExisting = readExistingValues(selection, "t", fields);
  const readIncoming = await readIncomingValues(work, selection, table, "s", fields);
  return (row) => {
    const existing = readExisting(row);
    const incoming = readIncoming(row);
    return fields.map(({ name }, at) => ({ field: name, existing: existing[at]!, incoming: incoming[at]! }));
  };
}

/** The same with each field's value in the base, `b`, where the row has an ancestor there. */
export async function readChangesWithBase(
  work: Work,
  selection: Selection,
  table: WorkTable,
  fields: Field[],
): Promise<Read<FieldChange<Value>[]>> {
  const readChanges = await readFieldChanges(work, selection, table, fields);
  const base = baseStageOf(work, table.model);
  if (!base) return readChanges;
  const readBase = await readBaseValues(work, selection, base, fields);
  return (row) => {
    const values = readBase(row);
    return readChanges(row).map((change, at) => (values[at] === undefined ? change : { ...change, base: values[at] }));
  };
}

/** Undefined for a field that the ancestor `b` lacks, or if there is none. */
export async function readBaseValues(
  work: Work,
  selection: Selection,
  base: Stage,
  fields: Field[],
): Promise<Read<(Value | undefined)[]>> {
  const shape = selection.text("b.shape");
  const read = await readIncomingValues(work, selection, base, "b", fields);
  return (row) =>
    shape(row) === null
      ? []
      : read(row).map((value, at) => (base.shapes[Number(shape(row))]!.fields.has(fields[at]!) ? value : undefined));
}

function readName(selection: Selection, model: Model, side: Side, key: Read<Value[]>): Read<RowName<Value>> {
  const pk = together(model.primaryKey.map((field) => selection.value(field.column, side(field))));
  return (row) => {
    const parts = pk(row);
    const natural = key(row).flat();
    return {
      pk: parts.length > 1 ? parts : (parts[0] ?? null),
      key: natural.some((part) => part !== null) ? natural : null,
    };
  };
}

export function readExistingName(selection: Selection, model: Model, alias: string): Read<RowName<Value>> {
  return readName(
    selection,
    model,
    (field) => columnOf(selection.dialect, alias, field),
    readExistingValues(selection, alias, keyFields(model)),
  );
}

export async function readIncomingName(
  work: Work,
  selection: Selection,
  stage: Stage,
  alias: string,
): Promise<Read<RowName<Value>>> {
  const key = await readIncomingValues(work, selection, stage, alias, keyFields(stage.model));
  return readName(selection, stage.model, (field) => stage.value(alias, field), key);
}

export function nameText({ pk, key }: RowName<Value>): string {
  if (key) return show(key);
  return pk === null ? "" : `pk ${show(pk)}`;
}
