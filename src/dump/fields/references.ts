import { typesInUse } from "../../query/generic-types.js";
import { BLANK, type KeyDecoder, naturalKeyDecoder, naturalKeySql, parseKey } from "../../query/natural-key.js";
import type { Read } from "../../query/selection.js";
import { columnOf, tableOf } from "../../query/sql.js";
import type { Field, Generic } from "../../schema/model.js";
import { hasConstraint, meansNone } from "../../schema/references.js";
import { scalarText } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import type { Value } from "../../values/value.js";
import type { QueryDraft } from "./context.js";
import { usesNaturalKey } from "./natural-keys.js";
import { danglingCause } from "./row-warnings.js";
import { readGenericTarget, readValue } from "./values.js";

function saysNone(field: Field, id: Value): boolean {
  const text = scalarText(id);
  return text !== undefined && meansNone(text) && !hasConstraint(field);
}

/** The natural key where there is one to write, else the id. */
export async function readReference(draft: QueryDraft, field: Field): Promise<Read<Value>> {
  const { context, selection, alias } = draft;
  const { dialect } = selection;
  const readId = readValue(draft, field);
  const target = field.reference;
  if (!target || !(await usesNaturalKey(context, target.model))) return readId;
  const readKey = selection.text(naturalKeySql(dialect, target, columnOf(dialect, alias, field)));
  const decode = naturalKeyDecoder(dialect, target.model, context.disguise);
  const isBlanked = context.disguise(field) === BLANK;
  const cause = danglingCause(field.model, field.name, target.model);
  return (row) => {
    const key = isBlanked ? null : readKey(row);
    if (key !== null) return decode(parseKey(key));
    const id = readId(row);
    if (id !== null && !saysNone(field, id)) context.rowWarnings?.note(cause, () => `the id ${show(id)}`);
    return id;
  };
}

/** Undefined for a row whose target is null, missing or has no natural key. */
export async function readGenericKey(draft: QueryDraft, generic: Generic): Promise<Read<Value[] | undefined>> {
  const { context, selection, alias } = draft;
  const { dialect } = selection;
  const { typeField, idField } = generic;
  const decoders = new Map<Field, KeyDecoder>();
  const cases: string[] = [];
  for (const { type, target } of await typesInUse(context.project, generic)) {
    if (!target) continue;
    const isNatural = await usesNaturalKey(context, target.model);
    if (isNatural) decoders.set(target, naturalKeyDecoder(dialect, target.model, context.disguise));
    const id = dialect.convert(columnOf(dialect, alias, idField), idField.column, target.column);
    const isThere = `(SELECT '[]' FROM ${tableOf(target.model, "k0")} WHERE ${columnOf(dialect, "k0", target)} = ${id})`;
    const hasType = `${columnOf(dialect, alias, typeField)} = ${dialect.parameter(typeField.column, type)}`;
    cases.push(`WHEN ${hasType} THEN ${isNatural ? naturalKeySql(dialect, target, id) : isThere}`);
  }
  const isBlanked = [typeField, idField].some((field) => context.disguise(field) === BLANK);
  if (isBlanked || (generic.inferred && cases.length === 0)) return () => undefined;
  const readKey = selection.text(cases.length > 0 ? `CASE ${cases.join(" ")} END` : "NULL");
  const readTarget = readGenericTarget(draft, generic);
  const readId = readValue(draft, idField);
  const readType = readValue(draft, typeField);
  return (row) => {
    const target = readTarget(row);
    const key = readKey(row);
    const id = readId(row);
    if (target === null || id === null) return undefined;
    if (target && key !== null) return decoders.get(target)?.(parseKey(key));
    if (saysNone(idField, id)) return undefined;
    const cause = target
      ? danglingCause(idField.model, generic.name, target.model)
      : `${idField.model.label}.${generic.name} has a type that names no model, so the id is written`;
    context.rowWarnings?.note(cause, () => `the type ${show(readType(row))} and the id ${show(id)}`);
    return undefined;
  };
}
