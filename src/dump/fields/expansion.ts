import type { Dialect } from "../../dialects/dialect.js";
import type { Row } from "../../dialects/session.js";
import type { OutputObject, OutputValue } from "../../formats/format.js";
import type { Project } from "../../project.js";
import { BLANK, naturalKeyDecoder, naturalKeySql, parseKey } from "../../query/natural-key.js";
import type { Read } from "../../query/selection.js";
import { and, columnOf, keyIn, keysPerQuery, stableOrder, tableOf } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import { isToMany } from "../../schema/relations.js";
import { chunks, distinct, remember } from "../../support/collections.js";
import type { Cell, Value } from "../../values/value.js";
import { joinsOf, type RelationJoin, tablesOf } from "../rows/relation-joins.js";
import type { ChosenField, FieldChoice } from "./choose.js";
import { type FieldContext, type Projection, type QueryDraft, startQuery } from "./context.js";
import { usesNaturalKey } from "./natural-keys.js";
import { readValue } from "./values.js";

/** Passed in, since an expansion is itself part of a projection. */
type Projector = (context: FieldContext, choice: FieldChoice, alias: string) => Promise<Projection>;
type Fetcher = (keys: Cell[][], into: Map<string, OutputValue[]>) => Promise<void>;

const OWNER = "o";
const TARGET = "t";

/** For a relation that is named but not expanded. */
async function projectKeys(context: FieldContext, model: Model): Promise<Projection<OutputValue>> {
  const draft = startQuery(context, TARGET);
  const { selection, joins } = draft;
  const { dialect } = selection;
  const parts = model.primaryKey.map((field) => readValue(draft, field));
  const readPk: Read<Value> = parts.length === 1 ? parts[0]! : (row) => parts.map((part) => part(row));
  let read = readPk;
  if (parts.length === 1 && (await usesNaturalKey(context, model))) {
    const [pk] = model.primaryKey as [Field];
    const readKey = selection.text(naturalKeySql(dialect, pk, columnOf(dialect, TARGET, pk)));
    const decode = naturalKeyDecoder(dialect, model, context.disguise);
    read = (row) => (readKey(row) === null ? readPk(row) : decode(parseKey(readKey(row)!)));
  }
  return { selection, joins, build: (rows) => Promise.resolve(rows.map(read)) };
}

/** Rows of a table with no primary key may be alike, and must not multiply what they point at. */
function ownersSql(dialect: Dialect, owner: Model, key: Field[]): string {
  if (owner.primaryKey.length > 0) return tableOf(owner, OWNER);
  const columns = key.map((field) => dialect.quote(field.column.name)).join(", ");
  return `(SELECT DISTINCT ${columns} FROM ${owner.table.ownRowsSql}) AS ${OWNER}`;
}

/** One query for a batch of owners. The engine does the join, so keys match under its own collation. */
function relatedFetcher(
  { session }: Project,
  owner: Model,
  key: Field[],
  join: RelationJoin,
  related: Projection<OutputValue>,
): Fetcher {
  const { dialect } = session;
  const readOwner = related.selection.fields(OWNER, key);
  const from = `${ownersSql(dialect, owner, key)}, ${[tablesOf(join, TARGET), ...related.joins].join(" ")}`;
  const order = stableOrder(dialect, join.target, TARGET).join(", ");
  return async (keys, into) => {
    const where = and(keyIn(dialect, OWNER, key, keys), join.on(OWNER, TARGET));
    const rows = await session.select(related.selection.columns, `FROM ${from} WHERE ${where} ORDER BY ${order}`);
    const values = await related.build(rows);
    rows.forEach((row, index) => remember(into, JSON.stringify(readOwner(row)), () => []).push(values[index]!));
  };
}

/** Gives, for each row of a batch, its related objects. It takes one query for each model that the relation reaches. */
export async function planExpansion(
  { context, selection, alias }: QueryDraft,
  owner: Model,
  { relation, choiceOf }: ChosenField & { kind: "related" },
  projector: Projector,
): Promise<(rows: Row[]) => Promise<OutputValue[]>> {
  const joins = await joinsOf(context.project, relation);
  const key = owner.primaryKey.length > 0 ? owner.primaryKey : distinct(joins.flatMap((join) => join.ownFields));
  const readKey = selection.fields(alias, key);
  const fetchers: Fetcher[] = [];
  for (const join of joins) {
    // A relation whose key is masked to null must not show what it pointed at.
    if (join.ownFields.some((field) => context.disguise(field) === BLANK)) continue;
    const related = choiceOf
      ? await projector(context, choiceOf(join.target), TARGET)
      : await projectKeys(context, join.target);
    fetchers.push(relatedFetcher(context.project, owner, key, join, related));
  }
  return async (rows) => {
    const names = rows.map((row) => JSON.stringify(readKey(row)));
    const keys = new Map(names.map((name, index) => [name, readKey(rows[index]!)]));
    const found = new Map<string, OutputValue[]>();
    for (const batch of chunks([...keys.values()], keysPerQuery(key))) {
      for (const fetch of fetchers) await fetch(batch, found);
    }
    return names.map((name) => {
      const values = (found.get(name) ?? []) as OutputObject[];
      // Nothing keeps a hasOne to one row, and the others must not vanish.
      return isToMany(relation) || values.length > 1 ? values : (values[0] ?? null);
    });
  };
}
