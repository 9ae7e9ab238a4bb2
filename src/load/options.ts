import type { ProjectOptions } from "../project.js";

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
}

export interface MergeOptions extends LoadOptions {
  onConflict?: string | string[];
  source?: string;
  sameIds?: string | string[];
  mapOut?: string;
}

export interface DiffOptions extends FixtureOptions {
  source?: string;
}
