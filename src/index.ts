// All that is exported here is a promise to users. docs/library.md describes it.

export type { Config } from "./config/config.js";
export type { DumpOptions } from "./dump/dump.js";
export type { SerializeOptions } from "./dump/serialize.js";
export { type FormatDefinition, registerFormat } from "./formats/custom.js";
export type { InspectOptions, InspectReport } from "./inspect/inspect.js";
export {
  appenddata,
  defineConfig,
  diff,
  dumpdata,
  type DumpReport,
  inspect,
  loaddata,
  merge,
  serialize,
  undo,
} from "./library/functions.js";
export type { DatabaseMergeOptions, DiffOptions, LoadOptions, MergeOptions } from "./load/options.js";
export type { DiffReport, LoadReport } from "./load/report/types.js";
export { DbgraftError, type ErrorCode } from "./support/errors.js";

export type { UndoReport } from "./undo/types.js";
export type { UndoOptions } from "./undo/undo.js";
