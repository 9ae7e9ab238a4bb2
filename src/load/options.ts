import type { ProjectOptions } from "../project.js";
import type { Dangling } from "../schema/settings.js";

export type Command = "loaddata" | "appenddata" | "diff";

interface FixtureOptions extends ProjectOptions {
  format?: string;
  app?: string;
  exclude?: string | string[];
  ignorenonexistent?: boolean;
  encoding?: string;
  /** A file to write the report to, as JSON. */
  report?: string;
}

export interface LoadOptions extends FixtureOptions {
  validate?: boolean;
  dryRun?: boolean;
  /** False keeps the triggers of the written tables from firing. */
  triggers?: boolean;
}

export interface MergeOptions extends LoadOptions {
  onConflict?: string | string[];
  source?: string;
  sameIds?: string | string[];
  mapOut?: string;
  /** A question stops the run. */
  strict?: boolean;
  dangling?: Dangling;
}

export interface DiffOptions extends FixtureOptions {
  source?: string;
}
