import { dirname, resolve } from "node:path";
import type { LoadedConfig, OptionsOf } from "../config/config.js";
import { loadConfig } from "../config/load.js";
import type { COMMON_OPTIONS } from "../config/options.js";
import type { Site } from "../schema/sources/django-site-types.js";
import { urlOf } from "./django-urls.js";
import { findSequelizeProject } from "./find-project.js";
import { loadSequelize, type SequelizeApplication, sequelizeIn } from "./sequelize.js";

/** The options that every command has. */
export type ProjectOptions = OptionsOf<(typeof COMMON_OPTIONS)[number]>;

/** The config, and what the application adds to it. */
export interface Setup extends LoadedConfig {
  sequelize?: SequelizeApplication;
  site?: Site;
  /** Where the models' own relative path of a SQLite file starts, if not at the working folder. */
  projectFolder?: string;
}

export async function loadSetup(options: ProjectOptions): Promise<Setup> {
  const { models, database, transaction, client } = options;
  const config = await loadConfig(options.config, options.preset);
  // An instance that the caller hands over is a choice of database, and outranks a config that happens to be near.
  if (typeof models === "object") return { ...config, database: undefined, sequelize: await sequelizeIn(models) };
  if (transaction && !models) return { ...config, sequelize: await sequelizeIn(transaction) };
  const path = models === undefined ? config.modelsPath && resolve(config.folder, config.modelsPath) : resolve(models);
  if (path) return path.endsWith(".py") ? withSite(config, path) : { ...config, sequelize: await loadSequelize(path) };
  const namesDatabase = (database ?? client ?? config.database) !== undefined || Boolean(process.env.DATABASE_URL);
  const project = namesDatabase ? undefined : findSequelizeProject();
  if (!project) return config;
  return { ...config, sequelize: await loadSequelize(project.modelsPath), projectFolder: project.folder };
}

async function withSite(config: LoadedConfig, manage: string): Promise<Setup> {
  const site = await (await import("./django.js")).describeSite(manage);
  const databases = Object.entries(site.databases).map(([alias, database]): [string, () => string] => [
    alias,
    () => urlOf(alias, database, dirname(manage)),
  ]);
  return {
    ...config,
    site,
    siteDatabases: new Map(databases),
    appFolders: new Map(Object.entries(site.appFolders)),
    fixtureDirs: [...site.fixtureDirs, ...(config.fixtureDirs ?? [])],
  };
}
