import { typesInUse } from "../../query/generic-types.js";
import { BLANK, type KeyDecoder, naturalKeyDecoder, naturalKeySql, parseKey } from "../../query/natural-key.js";
import type { Read } from "../../query/selection.js";
import { columnOf, or, tableOf } from "../../query/sql.js";
import type { Field, Generic } from "../../schema/model.js";
import { hasConstraint, meansNone } from "../../schema/references.js";
import { groupBy } from "../../support/collections.js";
import { scalarText } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import type { Cell, Value } from "../../values/value.js";
import type { QueryDraft } from "./context.js";
import { joinNaturalKey, type ReadKey } from "./joined-keys.js";
import { usesNaturalKey } from "./natural-keys.js";
import { danglingCause } from "./row-warnings.js";
import { readGenericTarget, readValue } from "./values.js";

function saysNone(field: Field, id: Value): boolean {
  const text = scalarText(id);
  return text !== undefined && meansNone(text) && !hasConstraint(field);
}

/** The natural key where there is one to write, else the id. */
export async function readReference(draft: QueryDraft, field: Field): Promise<Read<Value>> {
  const { context } = draft;
  const readId = readValue(draft, field);
  const target = field.reference;
  if (!target || !(await usesNaturalKey(context, target.model))) return readId;
  const readKey = joinNaturalKey(draft, field, target) ?? selectNaturalKey(draft, field, target);
  const isBlanked = context.disguise(field) === BLANK;
  const cause = danglingCause(field.model, field.name, target.model);
  return (row) => {
    const key = isBlanked ? undefined : readKey(row);
    if (key) return key;
    const id = readId(row);
    if (id !== null && !saysNone(field, id)) context.rowWarnings?.note(cause, () => `the id ${show(id)}`);
    return id;
  };
}

function selectNaturalKey({ context, selection, alias }: QueryDraft, field: Field, target: Field): ReadKey {
  const { dialect } = selection;
  const read = selection.text(naturalKeySql(dialect, target, columnOf(dialect, alias, field)));
  const decode = naturalKeyDecoder(dialect, target.model, context.disguise);
  return (row) => {
    const key = read(row);
    return key === null ? undefined : decode(parseKey(key));
  };
}

/** Undefined for a row whose target is null, missing or has no natural key. */
export async function readGenericKey(draft: QueryDraft, generic: Generic): Promise<Read<Value[] | undefined>> {
  const { context, selection, alias } = draft;
  const { dialect } = selection;
  const { typeField, idField } = generic;
  const decoders = new Map<Field, KeyDecoder>();
  const joined = new Map<Field, ReadKey>();
  const cases: string[] = [];
  const isType = (type: NonNullable<Cell>): string =>
    `${columnOf(dialect, alias, typeField)} = ${dialect.parameter(typeField.column, type)}`;
  const byTarget = groupBy(await typesInUse(context.project, generic), ({ target }) => target);
  for (const [target, types] of byTarget) {
    if (!target) continue;
    const hasType = or(...types.map(({ type }) => isType(type)));
    const isNatural = await usesNaturalKey(context, target.model);
    const readJoined = isNatural && joinNaturalKey(draft, idField, target, hasType);
    if (readJoined) {
      joined.set(target, readJoined);
      continue;
    }
    if (isNatural) decoders.set(target, naturalKeyDecoder(dialect, target.model, context.disguise));
    const id = dialect.convert(columnOf(dialect, alias, idField), idField.column, target.column);
    const isThere = `(SELECT '[]' FROM ${tableOf(target.model, "k0")} WHERE ${columnOf(dialect, "k0", target)} = ${id})`;
    cases.push(`WHEN ${hasType} THEN ${isNatural ? naturalKeySql(dialect, target, id) : isThere}`);
  }
  const isBlanked = [typeField, idField].some((field) => context.disguise(field) === BLANK);
  if (isBlanked || (generic.inferred && cases.length + joined.size === 0)) return () => undefined;
  const readKey = selection.text(cases.length > 0 ? `CASE ${cases.join(" ")} END` : "NULL");
  const readTarget = readGenericTarget(draft, generic);
  const readId = readValue(draft, idField);
  const readType = readValue(draft, typeField);
  return (row) => {
    const target = readTarget(row);
    const key = readKey(row);
    const id = readId(row);
    if (target === null || id === null) return undefined;
    const joinedKey = target && joined.get(target)?.(row);
    if (joinedKey) return joinedKey;
    if (target && key !== null) return decoders.get(target)?.(parseKey(key));
    if (saysNone(idField, id)) return undefined;
    const cause = target
      ? danglingCause(idField.model, generic.name, target.model)
      : `${idField.model.label}.${generic.name} has a type that names no model, so the id is written`;
    context.rowWarnings?.note(cause, () => `the type ${show(readType(row))} and the id ${show(id)}`);
    return undefined;
  };
}
