import type { InferredInfo, QuestionInfo } from "../../infer/inference.js";
import type { ErrorCode } from "../../support/errors.js";
import type {
  AddedLink,
  Conflict,
  DeletedRow,
  Difference,
  DifferenceCounts,
  ModelCounts,
} from "../work/finding-types.js";

// The JSON of `--report`, and what the library returns. docs/reports.md describes each key.

export interface LoadReport {
  version: 1;
  command: "loaddata" | "appenddata" | "merge";
  status: "done" | "conflicts" | "questions";
  dryRun: boolean;
  models: ModelCounts[];
  inferred: InferredInfo[];
  questions: QuestionInfo[];
  conflicts: Conflict[];
  addedLinks: AddedLink[];
  deletedRows: DeletedRow[];
  warnings: string[];
}

export interface DiffReport {
  version: 1;
  command: "diff";
  status: "same" | "differences";
  models: DifferenceCounts[];
  differences: Difference[];
  warnings: string[];
}

export interface FailureReport {
  version: 1;
  command: string;
  status: "failed";
  error: { code: ErrorCode; message: string };
  warnings: string[];
}
