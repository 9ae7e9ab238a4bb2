import type { Dangling, ModelSettings } from "../schema/settings.js";

type List = string | string[];

export const DEFAULT_EXPAND_DEPTH = 5;

/** What to dump and how. The command line's flags, a profile's keys and the library's options are all these. */
export interface DumpSettings {
  labels?: List;
  format?: string;
  indent?: number;
  output?: string;
  exclude?: List;
  all?: boolean;
  pks?: string | (string | number)[];
  naturalForeign?: boolean;
  naturalPrimary?: boolean;
  naturalGeneric?: boolean;
  where?: List;
  scope?: List;
  orderBy?: List;
  limit?: number | List;
  offset?: number | List;
  asOf?: string;
  withDependencies?: boolean;
  withDependents?: boolean;
  follow?: List;
  fields?: List;
  omit?: List;
  expand?: List;
  flat?: boolean;
  mask?: List;
}

/** The content of `dbgraft.config.*`; docs/config.md explains each key. */
export interface Config {
  database?: string;
  databases?: Record<string, string>;
  modelsPath?: string;
  fixtureDirs?: string[];
  timeZone?: string;
  inferNaturalKeys?: boolean;
  onConflict?: string;
  dangling?: Dangling;
  maxExpandDepth?: number;
  models?: Record<string, ModelSettings>;
  profiles?: Record<string, DumpSettings>;
}

export interface LoadedConfig extends Config {
  /** Where the config's relative paths start. */
  folder: string;
  /** The `fixtures` folder of each Django application, by its label. */
  appFolders?: Map<string, string>;
  /** The URLs of a Django site's databases, by alias. One that cannot be told fails only when it is asked for. */
  siteDatabases?: Map<string, () => string>;
}
