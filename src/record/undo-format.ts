import type { Caches, LooseReference } from "../references/stored.js";
import type { UNDO_FORMAT } from "../support/unused-undo.js";
import type { Storage } from "../values/value.js";

// The undo file is a stored format, which every later release has to read. docs/reference/stored-files.md describes it.

export const UNDO_VERSION = 1;

export interface UndoHeader {
  format: typeof UNDO_FORMAT;
  version: number;
  database: string[];
  /** Whether triggers were left to fire. */
  triggers: boolean;
  references: LooseReference[];
  /** The highest in the record's notes after the run. Absent in the files of 0.2. */
  clock?: number;
  /** Those that the run has cleared. */
  caches?: Caches;
}

/** The rows that follow are a table's as they were before the run, or as it left them. */
export interface UndoSection {
  table: string;
  columns: string[];
  rows: "before" | "after";
}

/** A value that SQLite stores as other than text is its storage class and its text. */
export type UndoRow = (string | null | [Storage, string])[];

/** Over all lines before it. */
export interface UndoEnd {
  sha256: string;
}

/** Added by `undo`. */
export interface UndoneMark {
  undone: string;
}
