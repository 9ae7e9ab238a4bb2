import { databaseName } from "../../dialects/location.js";
import type { Session } from "../../dialects/session.js";
import type { Dump } from "../../dump/reading.js";
import { asValue, type Layout, type Header, Tuple, type OutputObject } from "../../formats/format.js";
import type { Feed, WholeTable } from "../../input/feed.js";
import { openSession, type Project, readContentTypes } from "../../project.js";
import { buildSchema } from "../../schema/build.js";
import { qualifiedName, type Table } from "../../schema/catalog.js";
import { type Field, fieldOfColumn, type Link, type Model, type Schema } from "../../schema/model.js";
import { djangoSource } from "../../schema/sources/django.js";
import type { Source } from "../../schema/sources/source.js";
import { remember } from "../../support/collections.js";
import { located } from "../../support/errors.js";
import type { Observer } from "../../support/observer.js";
import { Numeral } from "../../values/value.js";
import { mirrorCatalog, pairCatalogs, type Pairing } from "./pairing.js";

/** A database that is only read, under this one's names. */
export interface OtherDatabase {
  name: string;
  /** Its schema has a model and a field for each of ours. */
  project: Project;
  /** As it describes itself. */
  catalog: Table[];
  pairing: Pairing;
}

/** The same model in the other of two schemas. */
export function modelIn({ models }: Schema, { label }: Model): Model {
  return models.find((model) => model.label === label)!;
}

export function fieldIn(schema: Schema, { model, column }: Field): Field {
  return fieldOfColumn(modelIn(schema, model), column.name)!;
}

export interface OpenDatabase extends OtherDatabase {
  /** May be called more than once. */
  close: () => Promise<void>;
}

/** @param database As for `--database`. */
export async function openOtherDatabase(ours: Project, database: string): Promise<OpenDatabase> {
  const name = databaseName(database);
  const naming = (error: unknown): never => {
    throw located(error, name);
  };
  const session = await openSession(database, ours.config, ours.observer);
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closing ??= session
      .finish(false)
      .catch(() => undefined)
      .then(() => session.close()));
  try {
    await session.begin("read").catch(naming);
    return { ...(await mirrored(ours, session, name, await session.readCatalog().catch(naming))), close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** This database itself, to be read in the run's own transaction. Its rows stay as they are from now on. */
export async function ownDatabase(ours: Project, models: Model[]): Promise<OtherDatabase> {
  const { session } = ours;
  await session.lockDatabase(false);
  await session.lockTables(
    [],
    models.map(({ table }) => table),
  );
  return mirrored(ours, session, "this database", await session.readCatalog());
}

async function mirrored(ours: Project, session: Session, name: string, catalog: Table[]): Promise<OtherDatabase> {
  const tables = ours.schema.models.map(({ table }) => table);
  const pairing = pairCatalogs(ours.schema.models, catalog);
  const schema = buildSchema(mirrorCatalog(tables, pairing), await sourceFor(ours, session, pairing), ours.config);
  schema.models.forEach(showAll);
  const commit = (): never => {
    throw new Error("the other database is never written");
  };
  const observer = withoutCounts(ours.observer);
  return { name, project: { ...ours, session, schema, commit, observer }, catalog, pairing };
}

/** The load counts the rows as they arrive, and the dump's counts would take turns with its own. */
function withoutCounts(observer: Observer): Observer {
  const progress = (activity: string, rows?: number): void => {
    if (rows === undefined) observer.progress(activity);
  };
  return { ...observer, progress };
}

/** Ours, but for the ids of Django's content types. */
async function sourceFor({ source, schema }: Project, session: Session, { tables }: Pairing): Promise<Source> {
  const table = schema.contentTypes && tables.get(schema.contentTypes.model.table);
  if (!table) return source;
  const theirs = djangoSource(await readContentTypes(session, table));
  return { ...source, contentTypes: (models) => theirs.contentTypes!(models) };
}

/** What the config hides from dumps is merged like the rest. */
function showAll(model: Model): void {
  const absent = model.fields.filter(({ column }) => column.storedName === null).map(({ name }) => name);
  model.settings = { ...model.settings, omit: absent, deferred: [], mask: {} };
}

/** The models whose tables the other database lacks. */
export function absentModels({ project, pairing }: OtherDatabase): Model[] {
  const present = new Set([...pairing.tables.keys()].map(qualifiedName));
  return project.schema.models.filter(({ table }) => !present.has(qualifiedName(table)));
}

export function feedOf(ours: Schema, { name, project }: OtherDatabase, dump: Dump): Feed {
  const idOf = ({ pk }: OutputObject): number =>
    pk instanceof Numeral && /^\d{1,15}$/.test(pk.text) ? Number(pk.text) : 0;
  const headers = new Map<Layout, Header>();
  function tuple({ layout, pk, values }: OutputObject): Tuple {
    const header = remember(headers, layout, () => ({
      model: layout.model,
      names: layout.fields.map(({ name }) => name),
    }));
    return new Tuple(
      header,
      pk,
      values.map((value) => value && asValue(value)),
    );
  }
  function offer(theirs: Model, lists: Link[]): WholeTable {
    const model = modelIn(ours, theirs);
    return {
      session: project.session,
      model,
      lists: lists.map((list) => model.links.find((link) => link.name === list.name)!),
      modelThere: (own) => modelIn(project.schema, own),
      fieldThere: (own) => fieldIn(project.schema, own),
    };
  }
  const read: Feed["read"] = async function* (meter, copy) {
    try {
      for await (const objects of dump.batches(meter, copy && ((model, lists) => copy(offer(model, lists))))) {
        yield objects.map((object) => ({ value: tuple(object), line: idOf(object) }));
      }
    } catch (error) {
      throw located(error, name);
    }
  };
  return { name, isDatabase: true, read, close: () => undefined };
}
