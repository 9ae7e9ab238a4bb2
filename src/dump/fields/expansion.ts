import type { Row } from "../dialects/session.js";
import type { OutputObject, OutputValue } from "../formats/format.js";
import { BLANK, naturalKeyDecoder, naturalKeySql, parseKey } from "../query/natural-key.js";
import { Selection } from "../query/selection.js";
import { columnOf, keyIn, keysPerQuery, stableOrder, tableOf } from "../query/sql.js";
import type { Field, Model } from "../schema/model.js";
import { chunks, distinct, remember } from "../support/collections.js";
import type { Cell } from "../values/value.js";
import type { DumpContext } from "./context.js";
import { type Hop, hopsOf, isToMany } from "./hops.js";
import type { Projection } from "./projection.js";
import { type Draft, readValue, usesNaturalKey } from "./references.js";
import type { Entry, Shape } from "./shape.js";

type Project = (context: DumpContext, shape: Shape, alias: string) => Promise<Projection>;
type Related = Omit<Projection, "build"> & { build(rows: Row[]): Promise<OutputValue[]> };

type Fetcher = (keys: Cell[][], into: Map<string, OutputValue[]>) => Promise<void>;

const [OWNER, TARGET] = ["o", "t"];

/** For a relation that is named but not expanded. */
async function projectKeys(context: DumpContext, model: Model): Promise<Related> {
  const selection = new Selection(context.project.session.dialect);
  const { dialect } = selection;
  const parts = model.primaryKey.map((field) => readValue({ context, selection, alias: TARGET, joins: [] }, field));
  const [pk] = model.primaryKey;
  const isNatural = pk && parts.length === 1 && (await usesNaturalKey(context, model));
  const readKey = isNatural ? selection.text(naturalKeySql(dialect, pk, columnOf(dialect, TARGET, pk))) : () => null;
  const decode = isNatural ? naturalKeyDecoder(dialect, model, context.disguise) : undefined;
  const keyOf = (row: Row): OutputValue => {
    const key = readKey(row);
    return key !== null ? decode!(parseKey(key)) : parts.length === 1 ? parts[0]!(row) : parts.map((part) => part(row));
  };
  return { selection, from: tableOf(model, TARGET), build: (rows) => Promise.resolve(rows.map(keyOf)) };
}

/** One query for a batch of owners. The engine does the join, so keys match under its own collation. */
function relatedFetcher({ project }: DumpContext, owner: Model, key: Field[], hop: Hop, related: Related): Fetcher {
  const { session } = project;
  const { dialect } = session;
  const readOwner = related.selection.fields(OWNER, key);
  const order = stableOrder(dialect, hop.target, TARGET).join(", ");
  const tables = hop.tables(TARGET).replace(tableOf(hop.target, TARGET), () => related.from);
  // Rows of a table with no primary key may be alike, and must not multiply what they point at.
  const columns = key.map((field) => dialect.quote(field.column.name)).join(", ");
  const owners =
    owner.primaryKey.length > 0
      ? tableOf(owner, OWNER)
      : `(SELECT DISTINCT ${columns} FROM ${owner.table.ownRowsSql}) AS ${OWNER}`;
  return async (keys, into) => {
    const rest = `FROM ${owners}, ${tables} WHERE ${keyIn(dialect, OWNER, key, keys)} AND ${hop.on(OWNER, TARGET)} ORDER BY ${order}`;
    const rows = await session.select(related.selection.columns, rest);
    const values = await related.build(rows);
    rows.forEach((row, index) => remember(into, JSON.stringify(readOwner(row)), () => []).push(values[index]!));
  };
}

/** Gives, for each row of a batch, its related objects. It takes one query for each model that the relation reaches. */
export async function planExpansion(
  draft: Draft,
  owner: Model,
  { relation, shapeOf }: Entry & { kind: "related" },
  project: Project,
): Promise<(rows: Row[]) => Promise<OutputValue[]>> {
  const { context, selection, alias } = draft;
  const hops = await hopsOf(context.project, relation);
  const key = owner.primaryKey.length > 0 ? owner.primaryKey : distinct(hops.flatMap((hop) => hop.ownFields));
  const readKey = selection.fields(alias, key);
  const fetchers: Fetcher[] = [];
  for (const hop of hops) {
    // A relation whose key is masked to null must not show what it pointed at.
    if (hop.ownFields.some((field) => context.disguise(field) === BLANK)) continue;
    const related = shapeOf
      ? await project(context, shapeOf(hop.target), TARGET)
      : await projectKeys(context, hop.target);
    fetchers.push(relatedFetcher(context, owner, key, hop, related));
  }
  return async (rows) => {
    const names = rows.map((row) => JSON.stringify(readKey(row)));
    const keys = new Map(names.map((name, index) => [name, readKey(rows[index]!)]));
    const found = new Map<string, OutputValue[]>();
    for (const batch of chunks([...keys.values()], keysPerQuery(key)))
      for (const fetch of fetchers) await fetch(batch, found);
    return names.map((name) => {
      const values = (found.get(name) ?? []) as OutputObject[];
      // Nothing keeps a hasOne to one row, and the others must not vanish.
      return isToMany(relation) || values.length > 1 ? values : (values[0] ?? null);
    });
  };
}
