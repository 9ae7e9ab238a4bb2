import { naturalKeySql } from "../../query/natural-key.js";
import type { Read } from "../../query/selection.js";
import { columnOf } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import type { Value } from "../../values/value.js";
import type { FieldChoice } from "./choose.js";
import type { FieldContext, QueryDraft, Shown } from "./context.js";
import { listJson } from "./engine-json.js";
import { usesNaturalKey } from "./natural-keys.js";
import { showValue } from "./values.js";

export interface KeyPlan {
  /** Undefined if no row has a `pk`. It reads undefined in a row that is written without one. */
  pk?: Shown<Value | undefined>;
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

/** A row whose natural key is all nulls has only its id to go by. Undefined where there can be no such row. */
function readIsNamed({ selection, alias }: QueryDraft, model: Model): Read<boolean> | undefined {
  const { dialect } = selection;
  const [pk, ...others] = model.primaryKey as [Field, ...Field[]];
  if (others.length > 0 || !mayBeNameless(model)) return undefined;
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

function showRawKey(draft: QueryDraft, { primaryKey }: Model): Shown<Value> | undefined {
  const parts = primaryKey.map((field) => showValue(draft, field));
  if (parts.length < 2) return parts[0];
  const items = parts.map(({ json }) => json);
  return { read: (row) => parts.map(({ read }) => read(row)), json: listJson(draft.selection.dialect, items) };
}

export async function planPrimaryKey(draft: QueryDraft, choice: FieldChoice): Promise<KeyPlan> {
  const { model } = choice;
  const { context } = draft;
  const { primaryKey } = model;
  const raw = showRawKey(draft, model);
  const keepsId = context.keepsIds.has(model) || (!context.flat && lacksNaturalKey(choice));
  const isNatural = context.naturalPrimary && primaryKey.length > 0 && !keepsId;

  if (isNatural && (await usesNaturalKey(context, model))) {
    const isNamed = readIsNamed(draft, model);
    return {
      pk: isNamed && { read: (row) => (isNamed(row) ? undefined : raw!.read(row)) },
      isInFields: (field) => context.flat || !isReplaceable(field),
      isDropped: (field) => (isReplaceable(field) ? (isNamed ?? (() => true)) : undefined),
    };
  }
  const holdsRawIds =
    isNatural && primaryKey.some((field) => field.generic ?? field.reference?.model.naturalKey?.portable);
  // As in Django, the parts of a composite key are fields too.
  const isInFields = holdsRawIds || context.flat || primaryKey.length > 1;
  return { pk: holdsRawIds ? undefined : raw, isInFields: () => isInFields, isDropped: () => undefined };
}
