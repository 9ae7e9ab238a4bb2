import type { ProjectOptions } from "../application/setup.js";
import type { OptionsOf, RunOptions } from "../config/config.js";
import type { OptionName } from "../config/options.js";
import type { Loader } from "../run/load.js";

/** A command, as the command line and the library both offer it. */
export interface Command<Name extends OptionName = OptionName> {
  name: string;
  /** A line for the list of commands. */
  summary: string;
  /** The start of its help. It uses no term that it does not explain. */
  description: string;
  arguments: [usage: string, help: string][];
  /** Its options by purpose, under the help's headings. The first group also gets those that every command has. */
  groups: Record<string, readonly Name[]>;
  /** Where an option means something of its own here. */
  help?: Partial<Record<OptionName, string>>;
  examples: [comment: string, line: string][];
}

/** One that takes objects through the pipeline. */
export interface LoadCommand extends Command, Loader {
  /** What the command line's arguments are, if not all the names of what it reads. */
  split?: (words: string[]) => { names: string[]; options: RunOptions };
}

/** A database, and then labels. */
export const DATABASE_FIRST: LoadCommand["split"] = ([name, ...labels]) => ({ names: [name!], options: { labels } });
/** A label, and then any primary keys. */
export const LABEL_FIRST: LoadCommand["split"] = ([label, ...pks]) => ({
  names: [],
  options: { labels: label, ...(pks.length > 0 && { pks }) },
});

export type OptionsOfCommand<Own extends Command> = ProjectOptions &
  OptionsOf<Own["groups"][keyof Own["groups"]][number]>;

export const optionsOf = ({ groups }: Command): OptionName[] => Object.values(groups).flat();

export const FIXTURES = "files, globs, folders, bare names, or - for standard input";
export const LABELS: Command["arguments"][number] = ["[label...]", "models or applications (default: all)"];

export const FILE_OPTIONS = ["format", "app", "encoding"] as const;
export const FITTING_OPTIONS = ["ignorenonexistent", "roundTimes"] as const;
export const WRITING_OPTIONS = ["replace", ...FITTING_OPTIONS, "validate", "triggers"] as const;
export const CHECKING_OPTIONS = ["changesOut", "verify", "failOnWarnings", "report"] as const;
export const DECIDING_OPTIONS = ["onConflict", "review", "conflictsOut", "decisions", "mergeBy"] as const;
export const ID_OPTIONS = ["sameIds", "dangling", "strict", "mapOut"] as const;
export const CHANGING_OPTIONS = ["dryRun", "undoOut"] as const;
export const CAUTION_OPTIONS = [...CHECKING_OPTIONS, "strict", "triggers"] as const;
