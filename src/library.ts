import { Writable } from "node:stream";
import type { Config } from "./config/config.js";
import { dump, type DumpCounts, type DumpOptions } from "./dump/dump.js";
import { serializeInstances, type SerializeOptions } from "./dump/serialize.js";
import { type InspectOptions, type InspectReport, inspectSchema } from "./inspect/inspect.js";
import { load } from "./load/load.js";
import type {
  Command,
  DatabaseMergeOptions,
  DiffOptions,
  LoadOptions,
  MergeOptions,
  RunOptions,
} from "./load/options.js";
import type { DiffReport, LoadReport } from "./load/report/types.js";
import { DbgraftError } from "./support/errors.js";
import type { Observer } from "./support/observer.js";
import { USUAL_WIDTH } from "./support/table.js";
import { count, listOf, suggest } from "./support/text.js";
import type { UndoReport } from "./undo/types.js";
import { undoConflictText, type UndoOptions, undoRun } from "./undo/undo.js";

export interface DumpReport extends DumpCounts {
  /** The fixture itself, if no `output` was given. */
  text?: string;
  warnings: string[];
}

const COMMON = ["database", "models", "transaction", "config"] as const;
const SHAPING = [
  ...(["format", "indent", "exclude", "naturalForeign", "naturalPrimary", "naturalGeneric"] as const),
  ...(["withDependencies", "withDependents", "follow", "fields", "omit", "expand", "flat", "mask"] as const),
];
const CHOOSING = ["labels", "output", "profile", "all", "pks", "where", "scope", "orderBy", "limit"] as const;
const READING = [...COMMON, "format", "app", "exclude", "ignorenonexistent", "encoding", "report"] as const;
const WRITING = [...READING, "validate", "dryRun", "triggers", "undoOut"] as const;

const MERGING = [
  ...WRITING,
  "onConflict",
  "source",
  "sameIds",
  "mapOut",
  "strict",
  "dangling",
  "base",
  "mergeBy",
  "decisions",
  "conflictsOut",
  "review",
] as const;

/** A misspelled `dryRun` must not go unnoticed. */
function checkOptions<Options extends object>(options: Options, known: readonly (keyof Options & string)[]): void {
  const unknown = Object.keys(options).find((name) => !(known as readonly string[]).includes(name));
  if (unknown !== undefined) throw new DbgraftError("USAGE", `unknown option "${unknown}".${suggest(unknown, known)}`);
}

function silent(warnings: string[] = []): Observer {
  return { warn: (message) => void warnings.push(message), progress: () => undefined, statement: () => undefined };
}

async function run(command: Command, names: string | string[], options: RunOptions): Promise<LoadReport | DiffReport> {
  const outcome = await load({ command, names: listOf(names), options, observer: silent(), keepsAll: true });
  const report = outcome.toReport();
  outcome.close();
  if (report.status === "questions") {
    throw Object.assign(new DbgraftError("QUESTION", outcome.questionText(USUAL_WIDTH)), { report });
  }
  if (report.status !== "conflicts") return report;
  const [{ model, place }] = report.conflicts as [LoadReport["conflicts"][number]];
  const problem = `${count(report.conflicts.length, "conflict")}; nothing was written. The first is a ${model} at ${place}.`;
  throw Object.assign(new DbgraftError("CONFLICT", problem), { report });
}

/** Writes rows to a fixture. */
export async function dumpdata(options: DumpOptions = {}): Promise<DumpReport> {
  checkOptions(options, [...COMMON, ...SHAPING, ...CHOOSING]);
  const chunks: string[] = [];
  const warnings: string[] = [];
  const memory = new Writable({
    decodeStrings: false,
    write(chunk: string | Buffer, _, done): void {
      chunks.push(chunk.toString());
      done();
    },
  });
  const counts = await dump(options, memory, silent(warnings));
  return {
    ...counts,
    ...(chunks.length > 0 || options.output === undefined ? { text: chunks.join("") } : {}),
    warnings,
  };
}

/** Loads fixtures under their own ids. */
export async function loaddata(fixtures: string | string[], options: LoadOptions = {}): Promise<LoadReport> {
  checkOptions(options, WRITING);
  return (await run("loaddata", fixtures, options)) as LoadReport;
}

/** Merges another database's fixtures in. Conflicts reject with the code CONFLICT and the report. */
export async function appenddata(fixtures: string | string[], options: MergeOptions = {}): Promise<LoadReport> {
  checkOptions(options, MERGING);
  return (await run("appenddata", fixtures, options)) as LoadReport;
}

/** Merges another database in. Questions and conflicts reject with the codes QUESTION and CONFLICT, and the report. */
export async function merge(other: string, options: DatabaseMergeOptions = {}): Promise<LoadReport> {
  checkOptions(options, [...MERGING, "deletes", "labels", "where", "pks", "follow", "withDependents"]);
  if (typeof other !== "string") {
    throw new DbgraftError("USAGE", "name the other database: a URL, a SQLite path, or a name from the config.");
  }
  return (await run("merge", other, options)) as LoadReport;
}

/** Reverses the run that was given this file as `undoOut`. Later work in the way rejects with the code CONFLICT and the report. */
export async function undo(file: string, options: UndoOptions = {}): Promise<UndoReport> {
  checkOptions(options, [...COMMON, "dryRun", "triggers"]);
  const warnings: string[] = [];
  const outcome = await undoRun(file, options, silent(warnings), true);
  const conflicts = outcome.conflicts.toPlain() as UndoReport["conflicts"];
  outcome.conflicts.close();
  const status = conflicts.length > 0 ? "conflicts" : "done";
  const report: UndoReport = {
    version: 1,
    command: "undo",
    status,
    dryRun: options.dryRun ?? false,
    models: outcome.models,
    conflicts,
    warnings,
  };
  if (status === "done") return report;
  throw Object.assign(new DbgraftError("CONFLICT", undoConflictText(outcome)), { report });
}

/** Tells how the database differs from fixtures. */
export async function diff(fixtures: string | string[], options: DiffOptions = {}): Promise<DiffReport> {
  checkOptions(options, [...READING, "source"]);
  return (await run("diff", fixtures, options)) as DiffReport;
}

/** Describes the models, their natural keys and their relations. */
export async function inspect(options: InspectOptions = {}): Promise<InspectReport> {
  checkOptions(options, [...COMMON, "labels"]);
  return (await inspectSchema(options, silent())).report;
}

/** A fixture of the rows that Sequelize instances stand for, in the order given. */
export async function serialize(instances: object | object[], options: SerializeOptions = {}): Promise<string> {
  checkOptions(options, ["transaction", "config", ...SHAPING]);
  return serializeInstances([instances].flat(), options, silent());
}

/** Gives a config in JavaScript or TypeScript its type. */
export function defineConfig(config: Config): Config {
  return config;
}
