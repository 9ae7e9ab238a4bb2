import type { Read } from "../../query/selection.js";
import { storedGenericTarget } from "../../schema/generic-targets.js";
import type { Field, Generic } from "../../schema/model.js";
import { toValue } from "../../values/codec.js";
import type { Cell, Value } from "../../values/value.js";
import type { QueryDraft } from "./context.js";

/** A column's value as it may be shown. */
export function readCell(draft: QueryDraft, field: Field): Read<Cell> {
  const { context, selection, alias } = draft;
  const stored = selection.field(alias, field);
  const mask = context.disguise(field);
  const read: Read<Cell> = mask ? (row) => mask(stored(row)) : stored;
  return field.generic ? maskedAsTarget(draft, field.generic, read) : read;
}

export function readValue(draft: QueryDraft, field: Field): Read<Value> {
  const read = readCell(draft, field);
  const { valueType } = field.column;
  return (row) => toValue(read(row), valueType);
}

export function readGenericTarget(draft: QueryDraft, generic: Generic): Read<Field | null | undefined> {
  const { context, selection, alias } = draft;
  const readType = selection.field(alias, generic.typeField);
  const targets = new Map<string, Field | null | undefined>();
  return (row) => {
    const type = readType(row);
    if (typeof type !== "string") return null;
    if (!targets.has(type)) targets.set(type, storedGenericTarget(context.project.schema, generic, type));
    return targets.get(type);
  };
}

/** A generic id repeats its target's key, so it is masked as that is. */
function maskedAsTarget(draft: QueryDraft, generic: Generic, read: Read<Cell>): Read<Cell> {
  const { disguise, project } = draft.context;
  const masksAnyKey = project.schema.models.some((model) => model.primaryKey.some(disguise));
  if (!masksAnyKey) return read;
  const readTarget = readGenericTarget(draft, generic);
  return (row) => {
    const target = readTarget(row);
    const mask = target && disguise(target);
    return mask ? mask(read(row)) : read(row);
  };
}
