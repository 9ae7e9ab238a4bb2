import { naturalKeySql } from "../../query/natural-key.js";
import type { Read } from "../../query/selection.js";
import { columnOf } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import type { Value } from "../../values/value.js";
import type { FieldChoice } from "./choose.js";
import type { FieldContext, QueryDraft } from "./context.js";
import { usesNaturalKey } from "./natural-keys.js";
import { readValue } from "./values.js";

export interface KeyPlan {
  /** Undefined for a row that is written without `pk`. */
  read: Read<Value | undefined>;
  /** Whether one of the key's fields is written among the others. */
  isInFields(field: Field): boolean;
  /** Whether such a field is left out of this row. */
  isDropped(field: Field): Read<boolean> | undefined;
}

/** A load can make such a key up again. Any other, such as a country's code, is data and must stay. */
function isReplaceable(field: Field): boolean {
  const { model, column } = field;
  if (keyFields(model).includes(field)) return false;
  if (field === model.id) return model.generatesIds;
  const isUuid = column.valueType.kind === "uuid" || /^char\(36\)/.test(column.declaredType);
  return isUuid && !field.reference && Boolean(field.makeDefault ?? column.defaultSql);
}

/** Whether the dump leaves out the model's primary key, so that nothing can refer to it by that. */
export function dropsIds({ naturalPrimary, keepsIds }: FieldContext, model: Model): boolean {
  return (
    naturalPrimary &&
    !keepsIds.has(model) &&
    model.naturalKey?.portable === true &&
    model.primaryKey.some(isReplaceable)
  );
}

function mayBeNameless(model: Model): boolean {
  const fields = keyFields(model);
  const mayBeAllNull = fields.every((field) => field.column.nullable);
  return mayBeAllNull || fields.some(({ reference }) => reference && mayBeNameless(reference.model));
}

/** A row whose natural key is all nulls has only its id to go by. */
function readIsNamed({ selection, alias }: QueryDraft, model: Model): Read<boolean> {
  const { dialect } = selection;
  const [pk, ...others] = model.primaryKey as [Field, ...Field[]];
  if (others.length > 0 || !mayBeNameless(model)) return () => true;
  return selection.flag(`${naturalKeySql(dialect, pk, columnOf(dialect, alias, pk))} IS NOT NULL`);
}

/** A nested object that is cut down to less than its natural key has only its primary key to name its row. */
function lacksNaturalKey({ model, fields, isNested }: FieldChoice): boolean {
  const written = fields.flatMap((chosen) => {
    if (chosen.kind === "related" && chosen.relation.kind === "reference") return [chosen.relation.field];
    return chosen.kind === "field" ? [chosen.field] : [];
  });
  return isNested === true && !keyFields(model).every((field) => written.includes(field));
}

export async function planPrimaryKey(draft: QueryDraft, choice: FieldChoice): Promise<KeyPlan> {
  const { model } = choice;
  const { context } = draft;
  const { primaryKey } = model;
  const parts = primaryKey.map((field) => readValue(draft, field));
  const readRaw: Read<Value | undefined> =
    parts.length > 1 ? (row) => parts.map((part) => part(row)) : (parts[0] ?? (() => undefined));
  const keepsId = context.keepsIds.has(model) || (!context.flat && lacksNaturalKey(choice));
  const isNatural = context.naturalPrimary && primaryKey.length > 0 && !keepsId;

  if (isNatural && (await usesNaturalKey(context, model))) {
    const isNamed = readIsNamed(draft, model);
    return {
      read: (row) => (isNamed(row) ? undefined : readRaw(row)),
      isInFields: (field) => context.flat || !isReplaceable(field),
      isDropped: (field) => (isReplaceable(field) ? isNamed : undefined),
    };
  }
  const holdsRawIds =
    isNatural && primaryKey.some((field) => field.generic ?? field.reference?.model.naturalKey?.portable);
  // As in Django, the parts of a composite key are fields too.
  const isInFields = holdsRawIds || context.flat || primaryKey.length > 1;
  return { read: holdsRawIds ? () => undefined : readRaw, isInFields: () => isInFields, isDropped: () => undefined };
}
