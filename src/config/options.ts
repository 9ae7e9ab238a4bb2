import type { Dangling } from "../schema/settings.js";
import {
  client,
  flag,
  key,
  keys,
  list,
  oneOf,
  type OptionKind,
  pairs,
  pathOr,
  rows,
  text,
  transaction,
  whole,
} from "./option-kinds.js";

/** One option of the library, with its flags on the command line, if it has any. */
export interface Option<Type = unknown> {
  kind: OptionKind<Type>;
  flags?: string;
  help?: string;
  /** A second flag for it. */
  also?: [flags: string, help: string];
}

export function option<Type>(
  kind: OptionKind<Type>,
  flags?: string,
  help?: string,
  also?: Option["also"],
): Option<Type> {
  return { kind, flags, help, also };
}

/**
 * Every option, once. The command line, the library's checks and types, and the config's profiles are made from this.
 */
export const OPTIONS = {
  config: option(
    pathOr<object>("a config"),
    "--config <path>",
    "the config file (default: the nearest dbgraft.config.*)",
  ),
  preset: option(text, "--preset <name>", "what an application means by its tables: a preset's name, or a config file"),
  /**
   * A Sequelize transaction to work in. It is neither committed nor rolled back. Null keeps out of a CLS transaction.
   */
  transaction: option(transaction),
  /** A `pg` client or a `mysql2` connection to work on. Its open transaction is neither committed nor rolled back. */
  client: option(client),
  database: option(
    text,
    "--database <database>",
    "the database to work on: a URL, a SQLite path, or a name from the config",
  ),
  models: option(
    pathOr<object>("a Sequelize instance"),
    "--models <path>",
    "the module that exports your Sequelize instance, or Django's manage.py",
  ),
  labels: option(list),
  format: option(text, "--format <format>", "json, jsonl, yaml or xml (default: by extension, else by content)"),
  exclude: option(list, "-e, --exclude <label>", "leave out a model or application"),
  profile: option(text, "--profile <name>", "take a named set of options from the config"),

  // Choosing rows
  all: option(flag, "-a, --all", "ignore Sequelize default scopes"),
  pks: option(keys, "--pks <list>", "only the rows of one model that have these primary keys"),
  where: option(list, "--where <filter>", "only rows that fit, as in author.name=Ada; also !=, <, >= and name__in=a,b"),
  scope: option(list, "--scope <name>", "apply a Sequelize scope"),
  orderBy: option(list, "--order-by <path>", "sort by a field; -field is descending"),
  limit: option(rows, "--limit <rows>", "at most this many rows"),
  offset: option(rows, "--offset <rows>", "skip this many rows first"),
  asOf: option(text, "--as-of <time>", "read MariaDB's system-versioned tables as they were"),
  withDependencies: option(flag, "--with-dependencies", "add every row that the chosen ones refer to"),
  withDependents: option(flag, "--with-dependents", "add every row that refers to the chosen ones, at any depth"),
  follow: option(list, "--follow <path>", "add the rows of a relation, as in orders.lines"),
  cut: option(
    list,
    "--cut <label:field>",
    "do not follow this optional reference; where its row is not taken, it becomes null",
  ),

  // Writing fixtures
  output: option(
    pathOr<NodeJS.WritableStream>("a writable stream", (value) => "write" in value),
    "-o, --output <path>",
    "write to a file (.gz compresses), or to a folder/ with a file for each model",
  ),
  indent: option(whole, "--indent <spaces>", "indent the output"),
  naturalForeign: option(
    flag,
    "--natural-foreign",
    "write each reference as its row's natural key, such as an email, and not as an id",
    ["--natural", "the same as --natural-foreign"],
  ),
  naturalPrimary: option(flag, "--natural-primary", "also leave out the ids of rows that have a natural key"),
  naturalGeneric: option(flag, "--no-natural-generic", "keep generic (polymorphic) references as ids, as Django needs"),
  fields: option(list, "--fields <paths>", "only these fields, as in title,author.name; new=old renames one"),
  omit: option(list, "--omit <paths>", "leave out these fields"),
  expand: option(list, "--expand <paths>", "nest related objects"),
  flat: option(flag, "--flat", "plain objects, without model, pk and fields"),
  mask: option(list, "--mask <rule>", "replace a field's values: [LABEL:]FIELD=email, name, hash, redact or null"),

  // Reading fixtures
  app: option(text, "--app <name>", "look for bare names only in this application's fixtures"),
  ignorenonexistent: option(flag, "-i, --ignorenonexistent", "skip unknown models and fields"),
  encoding: option(text, "--encoding <name>", "the files' encoding, if it is neither UTF-8 nor UTF-16"),
  roundTimes: option(flag, "--round-times", "round a time that has more digits than its column keeps"),
  replace: option(pairs, "--replace <from=to>", "replace a text, such as a site's address, in all that comes in"),
  report: option(text, "--report <file>", "write the result as JSON; - for standard output"),

  // Writing rows
  validate: option(flag, "--validate", "run the Sequelize models' validators first"),
  hooks: option(flag, "--hooks", "run the Sequelize models' setters, and their hooks before a save"),
  triggers: option(flag, "--no-triggers", "keep triggers from firing (SQLite and PostgreSQL)"),
  undoOut: option(text, "--undo-out <file>", "save what it takes to reverse the run with `dbgraft undo`"),
  changesOut: option(text, "--changes-out <file>", "write each row that changes, with its values, as JSON Lines"),
  verify: option(flag, "--verify", "check the written rows against the source, and commit only if they are right"),
  failOnWarnings: option(
    flag,
    "--fail-on-warnings",
    "change nothing and exit 3 on a warning that the config does not accept",
  ),
  dryRun: option(flag, "--dry-run", "report what would happen, and change nothing"),
  prune: option(list, "--prune <label>", "delete this model's rows that the fixtures lack"),

  // Merging
  onConflict: option(
    list,
    "--on-conflict <policy>",
    "error (default), keep (ours), update (take theirs), newer:FIELD or rename:FIELD; LABEL=keep is for one model",
  ),
  conflictsOut: option(text, "--conflicts-out <file>", "write the conflicts as YAML or JSON, to fill in"),
  review: option(text, "--review <file>", "write a page on which to see the merge and decide its conflicts"),
  decisions: option(
    list,
    "--decisions <file>",
    "take the answers that --review saved, or a filled-in --conflicts-out file; several files add up",
  ),
  base: option(
    text,
    "--base <backup>",
    "a backup from before the two sides parted, which tells who changed what: a database or a fixture",
  ),
  source: option(
    text,
    "--source <name>",
    "remember the merge under this name, so that the next one brings only what has changed",
  ),
  knownAs: option(
    text,
    "--known-as <name>",
    "for a merge back: the name that was given to --source when this database was merged into the other",
  ),
  mergeBy: option(
    oneOf<"field" | "row">(),
    "--merge-by <unit>",
    "field (default of merge) joins edits to different fields of a row; row makes them a conflict",
  ),
  sameIds: option(list, "--same-ids <label>", "keep this model's ids, since each means the same row in both databases"),
  dangling: option(
    oneOf<Dangling>(),
    "--dangling <policy>",
    "for an id whose row is gone in the source: stop, or detach (default of merge) to keep it pointing at nothing",
  ),
  strict: option(flag, "--strict", "write nothing while a column's meaning is in doubt (default of merge)", [
    "--no-strict",
    "only warn of such columns, and copy them as they are",
  ]),
  mapOut: option(text, "--map-out <file>", "write each object's old and new id as JSON Lines"),
  deletes: option(
    flag,
    "--deletes",
    "also delete what the other side has deleted since --base, or since the last merge under --source",
  ),

  // Other commands
  extra: option(flag, "--no-extra", "pass over the rows that only this database has"),
  set: option(
    list,
    "--set <field=value>",
    "give the copies of the chosen rows this value; LABEL:FIELD=VALUE is for another model's",
  ),
  into: option(key, "--into <pk>", "the row that stays"),
};

export type OptionName = keyof typeof OPTIONS;

export type Options = { [Name in OptionName]?: (typeof OPTIONS)[Name] extends Option<infer Type> ? Type : never };

export const COMMON_OPTIONS = ["database", "models", "config", "preset", "transaction", "client"] as const;

/** What shapes the objects of a dump. */
export const SHAPING_OPTIONS = [
  "withDependencies",
  "withDependents",
  "follow",
  "cut",
  "fields",
  "omit",
  "expand",
  "flat",
  "mask",
] as const;
/** What chooses rows of a database for a command other than a dump. */
export const CHOOSING_OPTIONS = ["labels", "where", "pks", "follow", "withDependents", "cut"] as const;
export const KEY_OPTIONS = ["naturalForeign", "naturalPrimary", "naturalGeneric"] as const;
const FILTER_OPTIONS = ["where", "scope", "orderBy", "limit", "offset", "asOf"] as const;

/** The keys of a profile. */
export const DUMP_SETTINGS = [
  "labels",
  "format",
  "indent",
  "output",
  "exclude",
  "all",
  "pks",
  ...KEY_OPTIONS,
  ...FILTER_OPTIONS,
  ...SHAPING_OPTIONS,
] as const;
