import { existsSync } from "node:fs";
import type { Config, LoadedConfig } from "./config/config.js";
import { expandVariables } from "./config/load.js";
import { loadModels } from "./config/models.js";
import { borrow, connect } from "./dialects/connect.js";
import type { Purpose, Session } from "./dialects/session.js";
import { buildSchema } from "./schema/build.js";
import type { Table } from "./schema/catalog.js";
import type { Schema } from "./schema/model.js";
import { CONTENT_TYPE_TABLE, type ContentType, djangoSource } from "./schema/sources/django.js";
import type { Orm, OrmTransaction } from "./schema/sources/sequelize-types.js";
import { sequelizeSource } from "./schema/sources/sequelize.js";
import { PLAIN_TABLES, type Source } from "./schema/sources/source.js";
import { DbgraftError } from "./support/errors.js";
import type { Observer } from "./support/observer.js";
import { suggest } from "./support/text.js";

/** The options that every command has. */
export interface ProjectOptions {
  /** A URL, a SQLite path, or a name under `databases` in the config. */
  database?: string;
  /** A Sequelize instance, or the path of a module that exports one. */
  models?: string | object;
  /** A Sequelize transaction to work in. It is neither committed nor rolled back. */
  transaction?: object | null;
  /** A config file's path, or the config itself. */
  config?: string | Config;
}

/** A database in a transaction, and all that is known about it. */
export interface Project {
  config: LoadedConfig;
  session: Session;
  schema: Schema;
  /** What has given the schema its meaning. */
  source: Source;
  observer: Observer;
  /** Without this call the transaction is rolled back. */
  commit(): Promise<void>;
}

export async function withProject<Result>(
  options: ProjectOptions,
  config: LoadedConfig,
  purpose: Purpose,
  observer: Observer,
  work: (project: Project) => Promise<Result>,
): Promise<Result> {
  const transaction = (options.transaction ?? undefined) as OrmTransaction | undefined;
  const orm = transaction && !options.models ? transaction.sequelize : await loadModels(options.models, config);
  // An instance that the caller hands over is a choice of database, and outranks a config that happens to be near.
  const fallback = typeof options.models === "object" ? { ...config, database: undefined } : config;
  const session = await openSession(options.database, transaction, fallback, orm, observer);
  let isOpen = true;
  const commit = async (): Promise<void> => {
    await session.finish(true);
    isOpen = false;
  };
  try {
    await session.begin(purpose);
    const tables = await session.readCatalog();
    const source = await chooseSource(session, tables, orm, observer);
    const schema = buildSchema(tables, source, config);
    return await work({ config, session, schema, source, observer, commit });
  } finally {
    // A connection that cannot roll back is lost, and the server rolls back by itself.
    if (isOpen) await session.finish(false).catch(() => undefined);
    await session.close();
  }
}

export function openSession(
  database: string | undefined,
  transaction: OrmTransaction | undefined,
  config: LoadedConfig,
  orm: Orm | undefined,
  observer: Observer,
): Promise<Session> {
  if (transaction && database) throw new DbgraftError("USAGE", "give either a transaction or a database, not both.");
  if (transaction) return borrow(transaction.sequelize, transaction, observer);
  const chosen = database ?? config.database;
  if (chosen === "") throw new DbgraftError("USAGE", "the database is an empty text. Is a variable unset?");
  if (chosen !== undefined) {
    const named = new Map(Object.entries(config.databases ?? {}));
    const isBareWord = database !== undefined && /^[\w-]+$/.test(database) && !existsSync(database);
    if (named.size > 0 && isBareWord && !named.has(database)) {
      throw new DbgraftError("USAGE", `unknown database "${database}".${suggest(database, named.keys())}`);
    }
    const configured = named.get(chosen) ?? (database === undefined ? chosen : undefined);
    return configured === undefined
      ? connect(chosen, process.cwd(), observer)
      : connect(expandVariables(configured), config.folder, observer);
  }
  if (orm) return borrow(orm, undefined, observer);
  if (process.env.DATABASE_URL) return connect(process.env.DATABASE_URL, process.cwd(), observer);
  throw new DbgraftError(
    "USAGE",
    "no database. Give --database or --models, set `database` in the config, or set DATABASE_URL.",
  );
}

async function chooseSource(
  session: Session,
  tables: Table[],
  orm: Orm | undefined,
  observer: Observer,
): Promise<Source> {
  if (orm) return sequelizeSource(orm, (message) => observer.warn(message));
  const contentTypes = tables.find(({ name, schema }) => name === CONTENT_TYPE_TABLE && schema === undefined);
  if (!contentTypes) return PLAIN_TABLES;
  return djangoSource(await readContentTypes(session, contentTypes));
}

export async function readContentTypes(session: Session, table: Table): Promise<ContentType[]> {
  const rows = await session.select(["id", "app_label", "model"], `FROM ${table.sql}`);
  return rows.map(([id, app, model]) => ({ id: id!, app: app!, model: model! }));
}
