import type { Session } from "../../dialects/session.js";
import type { Model } from "../../schema/model.js";

/** A model in one database. */
export interface Copy {
  session: Session;
  model: Model;
}

export interface Copies {
  base: Copy;
  theirs: Copy;
  ours: Copy;
}

/** Rows that are not the same in all three, by what `identitySql` gives. */
export interface Differences {
  /** Those that the base or the other side has. */
  differing: string[];
  /** Those that one of the three lacks. */
  unshared: string[];
}

/** One table with a primary key, in the base and on both sides. All but `differences` is known once those are read. */
export abstract class Comparison {
  /** How many rows each has given, and how many of those differ. */
  readonly seen = { base: { rows: 0, differing: 0 }, theirs: { rows: 0, differing: 0 } };
  /** False if it may have missed a row. */
  isComplete = true;
  /** The identity of the last row that is the same in all three, if there is one. */
  lastUnchanged: string[] = [];

  constructor(protected readonly copies: Copies) {}

  abstract differences(): AsyncIterable<Differences>;
}
