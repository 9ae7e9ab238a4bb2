import type { UndoConflict } from "../check/later-work.js";
import type { InferredInfo, QuestionInfo } from "../references/infer/inference.js";
import type {
  AddedLink,
  Conflict,
  DeletedRow,
  Difference,
  DifferenceCounts,
  ModelCounts,
} from "../stage/tables/finding-types.js";
import type { ErrorCode } from "../support/errors.js";
import type { Warned } from "../support/warnings.js";
import type { Verified } from "../verify/faults.js";

// The JSON of `--report`, and what the library returns. docs/reference/reports.md describes each key.

export interface LoadReport extends Warned {
  version: 1;
  command: "loaddata" | "appenddata" | "merge" | "restore" | "delete" | "clone" | "join";
  status: "done" | "conflicts" | "questions";
  dryRun: boolean;
  models: ModelCounts[];
  inferred: InferredInfo[];
  questions: QuestionInfo[];
  preset?: string;
  conflicts: Conflict[];
  addedLinks: AddedLink[];
  deletedRows: DeletedRow[];
  verified?: Verified;
}

export interface DiffReport extends Warned {
  version: 1;
  command: "diff";
  status: "same" | "differences";
  models: DifferenceCounts[];
  differences: Difference[];
}

export interface FailureReport extends Warned {
  version: 1;
  command: string;
  status: "failed";
  error: { code: ErrorCode; message: string };
}

export interface UndoCounts {
  model: string;
  inserted: number;
  updated: number;
  deleted: number;
}

export interface UndoReport extends Warned {
  version: 1;
  command: "undo";
  status: "done" | "conflicts";
  dryRun: boolean;
  models: UndoCounts[];
  conflicts: UndoConflict[];
  verified?: Verified;
}
