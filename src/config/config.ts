import type { Dangling, ModelSettings, Preset, ReferenceRule } from "../schema/settings.js";
import type { WarningCode } from "../support/warnings.js";
import type { DUMP_SETTINGS, OptionName, Options } from "./options.js";

export const DEFAULT_EXPAND_DEPTH = 5;

/** What to dump and how. */
export type DumpSettings = Omit<Pick<Options, (typeof DUMP_SETTINGS)[number]>, "output"> & { output?: string };

/** Some of the options, as the library takes them. */
export type OptionsOf<Name extends OptionName> = Pick<Omit<Options, "config"> & { config?: string | Config }, Name>;

/** All that any command takes. */
export type RunOptions = OptionsOf<OptionName>;

/** The content of `dbgraft.config.*`; docs/reference/config.md explains each key. */
export interface Config {
  preset?: string;
  knownBy?: string[];
  replace?: Record<string, string>;
  patterns?: ReferenceRule[];
  database?: string;
  databases?: Record<string, string>;
  modelsPath?: string;
  fixtureDirs?: string[];
  timeZone?: string;
  inferNaturalKeys?: boolean;
  ids?: ModelSettings["ids"];
  onConflict?: string;
  dangling?: Dangling;
  accept?: WarningCode[];
  maxExpandDepth?: number;
  models?: Record<string, ModelSettings>;
  profiles?: Record<string, DumpSettings>;
}

export interface LoadedConfig extends Config {
  /** Where the config's relative paths start. */
  folder: string;
  /** Where it was read from, if it is a file. */
  file?: string;
  /** What those that it builds on say of the models, the lowest first. */
  presets?: Preset[];
  /** The `fixtures` folder of each Django application, by its label. */
  appFolders?: Map<string, string>;
  /** The URLs of a Django site's databases, by alias. One that cannot be told fails only when it is asked for. */
  siteDatabases?: Map<string, () => string>;
}
