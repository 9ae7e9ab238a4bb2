import { typesInUse } from "../query/generic-types.js";
import { asCompared, BLANK, naturalKeyDecoder, naturalKeySql, parseKey, valueDecoder } from "../query/natural-key.js";
import type { Read, Selection } from "../query/selection.js";
import { columnOf, or, tableOf } from "../query/sql.js";
import { storedGenericTarget } from "../schema/generic-targets.js";
import type { Field, Generic, Link, Model } from "../schema/model.js";
import { findField } from "../schema/names.js";
import { keyFields } from "../schema/natural-keys.js";
import { remember } from "../support/collections.js";
import { DbgraftError } from "../support/errors.js";
import { toValue } from "../values/codec.js";
import { show } from "../values/json-text.js";
import type { Cell, Value } from "../values/value.js";
import type { DumpContext } from "./context.js";

/** A query that is being put together. */
export interface Draft {
  context: DumpContext;
  selection: Selection;
  /** The alias of the rows to write. */
  alias: string;
  /** To go straight after the table of those rows. */
  joins: string[];
}

export function readCell(draft: Draft, field: Field): Read<Cell> {
  const { context, selection, alias } = draft;
  const [read, mask] = [selection.field(alias, field), context.disguise(field)];
  if (field.generic) return readGenericId(draft, field.generic, mask ? (row) => mask(read(row)) : read);
  return mask ? (row) => mask(read(row)) : read;
}

export function readValue(draft: Draft, field: Field): Read<Value> {
  const read = readCell(draft, field);
  const { valueType } = field.column;
  return (row) => toValue(read(row), valueType);
}

function readGenericTarget({ context, selection, alias }: Draft, generic: Generic): Read<Field | null | undefined> {
  const readType = selection.field(alias, generic.typeField);
  const targets = new Map<string, [Field | null | undefined]>();
  return (row) => {
    const type = readType(row);
    if (typeof type !== "string") return null;
    return remember(targets, type, (): [Field | null | undefined] => [
      storedGenericTarget(context.project.schema, generic, type),
    ])[0];
  };
}

/** A generic id repeats its target's key, so it is masked as that is. */
function readGenericId(draft: Draft, generic: Generic, read: Read<Cell>): Read<Cell> {
  const { disguise, project } = draft.context;
  if (!project.schema.models.some((model) => model.primaryKey.some(disguise))) return read;
  const readTarget = readGenericTarget(draft, generic);
  return (row) => {
    const target = readTarget(row);
    return ((target && disguise(target)) ?? ((cell: Cell) => cell))(read(row));
  };
}

/** Whether references to the model are written as natural keys. Refuses a key that would mislead or give a secret away. */
export async function usesNaturalKey(context: DumpContext, model: Model): Promise<boolean> {
  const key = model.naturalKey;
  if (!context.naturalForeign || !key?.portable) return false;
  if (context.checkedKeys.has(model)) return true;
  context.checkedKeys.add(model);
  for (const { reference } of keyFields(model)) if (reference) await usesNaturalKey(context, reference.model);
  const secret = model.settings.omit?.find((name) => keyFields(model).includes(findField(model, name)!));
  if (secret) {
    throw new DbgraftError(
      "USAGE",
      `the config omits ${model.label}.${secret}, but natural keys would show it. Mask it instead.`,
    );
  }
  if (!key.enforced) await refuseSharedKeys(context, model);
  return true;
}

async function refuseSharedKeys({ project: { session }, disguise }: DumpContext, model: Model): Promise<void> {
  const { dialect } = session;
  const { parts } = model.naturalKey!;
  const columns = parts.map((part) => asCompared(part, columnOf(dialect, "r", part.field)));
  const samples = parts.map(
    ({ field }) => `min(${dialect.pack([dialect.read(field.column, columnOf(dialect, "r", field))])})`,
  );
  const isNamed = or(...columns.map((sql) => `${sql} IS NOT NULL`));
  const [row] = await session.select(
    samples,
    `FROM ${tableOf(model, "r")} WHERE ${isNamed} GROUP BY ${columns.join(", ")} HAVING count(*) > 1 LIMIT 1`,
  );
  if (!row) return;
  const values = parts.map(
    ({ field }, part) =>
      `${field.name} ${show(valueDecoder(dialect, field, disguise)(parseKey(row[part]!)[0] ?? null))}`,
  );
  const advice = "Choose a key that is unique, or set `naturalKey: null` in the config.";
  throw new DbgraftError(
    "REFERENCE",
    `the natural key of ${model.label} is ambiguous: several rows have ${values.join(", ")}. ${advice}`,
  );
}

const dangling = (field: Field, target: Model): string =>
  `${field.model.label}.${field.name} is dangling: it points at a ${target.label} that is missing or has a null key, so the id is written`;

/** The natural key where there is one to write, else the id. */
export async function readReference(draft: Draft, field: Field): Promise<Read<Value>> {
  const { context, selection, alias } = draft;
  const readId = readValue(draft, field);
  const target = field.reference;
  if (!target || !(await usesNaturalKey(context, target.model))) return readId;
  const readKey = selection.text(naturalKeySql(selection.dialect, target, columnOf(selection.dialect, alias, field)));
  const decode = naturalKeyDecoder(selection.dialect, target.model, context.disguise);
  const isBlanked = context.disguise(field) === BLANK;
  return (row) => {
    const key = isBlanked ? null : readKey(row);
    if (key !== null) return decode(parseKey(key));
    const id = readId(row);
    if (id !== null) context.doubts?.note(dangling(field, target.model), () => `the id ${show(id)}`);
    return id;
  };
}

/** Undefined for a row whose target is null, missing or has no natural key. */
export async function readGenericKey(draft: Draft, generic: Generic): Promise<Read<Value[] | undefined>> {
  const { context, selection, alias } = draft;
  const { dialect } = selection;
  const { typeField, idField } = generic;
  const decoders = new Map<Field, (texts: (string | null)[]) => Value[]>();
  const cases: string[] = [];
  const types = await typesInUse(context.project, generic);
  for (const { type, target } of types) {
    if (!target) continue;
    const id = dialect.convert(columnOf(dialect, alias, idField), idField.column, target.column);
    if (await usesNaturalKey(context, target.model))
      decoders.set(target, naturalKeyDecoder(dialect, target.model, context.disguise));
    const isThere = `(SELECT '[]' FROM ${tableOf(target.model, "k0")} WHERE ${columnOf(dialect, "k0", target)} = ${id})`;
    const key = decoders.has(target) ? naturalKeySql(dialect, target, id) : isThere;
    cases.push(
      `WHEN ${columnOf(dialect, alias, typeField)} = ${dialect.parameter(typeField.column, type)} THEN ${key}`,
    );
  }
  const isBlanked = [typeField, idField].some((field) => context.disguise(field) === BLANK);
  if (isBlanked || (generic.inferred && cases.length === 0)) return () => undefined;
  const readKey = selection.text(cases.length > 0 ? `CASE ${cases.join(" ")} END` : "NULL");
  const [readTarget, readId, readType] = [
    readGenericTarget(draft, generic),
    readValue(draft, idField),
    readValue(draft, typeField),
  ];
  const name = `${idField.model.label}.${generic.name}`;
  return (row) => {
    const [target, key, id] = [readTarget(row), readKey(row), readId(row)];
    if (target === null || id === null) return undefined;
    if (target && key !== null) return decoders.get(target)?.(parseKey(key));
    const cause = target
      ? dangling({ ...idField, name: generic.name }, target.model)
      : `${name} has a type that names no model, so the id is written`;
    context.doubts?.note(cause, () => `the type ${show(readType(row))} and the id ${show(id)}`);
    return undefined;
  };
}

/** A pure join table's rows as a list of keys. The engine gathers each list, so there is no query per row or batch. */
export async function readList(draft: Draft, link: Link): Promise<Read<Value>> {
  const { context, selection, alias } = draft;
  const { dialect } = selection;
  const { join, from, to, toTarget } = link;
  const [owner, linked] = [columnOf(dialect, "j", from), columnOf(dialect, "j", to)];
  const isNatural = await usesNaturalKey(context, toTarget.model);
  const id = dialect.concat(["'['", dialect.pack([dialect.read(to.column, linked)]), "']'"]);
  const items = dialect.joinAll(
    isNatural ? `coalesce(${naturalKeySql(dialect, toTarget, linked)}, ${id})` : id,
    dialect.sortKey(to.column, linked),
  );
  const own = columnOf(dialect, alias, link.fromTarget);
  const grouped = `${alias}l${draft.joins.length}`;
  // A subquery for each row is cheap only with an index. Without one, all the lists are made at once.
  const isIndexed = join.table.uniques.some(
    ({ parts, where }) => parts[0]!.column === from.column.name && where === undefined,
  );
  if (!isIndexed) {
    const lists = `SELECT ${owner} AS owner, ${items} AS items FROM ${tableOf(join, "j")} GROUP BY ${owner}`;
    draft.joins.push(`LEFT JOIN (${lists}) AS ${grouped} ON ${grouped}.owner = ${own}`);
  }
  const read = selection.text(
    isIndexed ? `(SELECT ${items} FROM ${tableOf(join, "j")} WHERE ${owner} = ${own})` : `${grouped}.items`,
  );
  const decodeId = valueDecoder(dialect, to, context.disguise);
  const decodeKey = isNatural ? naturalKeyDecoder(dialect, toTarget.model, context.disguise) : undefined;
  return (row) => {
    return (JSON.parse(`[${read(row) ?? ""}]`) as ((string | null)[] | [[string]])[]).map((item) => {
      if (!Array.isArray(item[0])) return decodeKey!(item as (string | null)[]);
      const value = decodeId(item[0][0]);
      if (decodeKey) context.doubts?.note(dangling(to, toTarget.model), () => `the id ${show(value)}`);
      return value;
    });
  };
}
