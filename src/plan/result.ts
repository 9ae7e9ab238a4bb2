import type { Assignment } from "../dialects/dialect.js";
import type { Match } from "../match/result.js";
import { keysOf } from "../references/followed-keys.js";
import type { Field, Model } from "../schema/model.js";
import { rowKey } from "../schema/natural-keys.js";
import { now } from "../schema/sources/now.js";
import { valuesFrom } from "../stage/tables/conditions.js";
import type { Context } from "../stage/tables/context.js";
import type { LinkStage, Stage, Updates } from "../stage/tables/stages.js";
import type { StateName } from "../stage/tables/states.js";
import { WorkTable } from "../stage/tables/table.js";
import { distinct } from "../support/collections.js";
import { toCell } from "../values/codec.js";
import type { Changes } from "./changes.js";
import type { Conflicts } from "./conflicts.js";

/**
 * Rows of this database that are to go: the other side has removed them, or the fixtures do. One that is left out has
 * been kept, and a duplicate has turned out to be still there. One that an object names has its `item`.
 */
export class Removal extends WorkTable {
  /** What a paranoid model sets in place of a delete. */
  readonly stamps: Field[];

  constructor(context: Context, model: Model, { isSoft = false, key = rowKey(model), values = [] as Field[] } = {}) {
    const stamps = isSoft ? stampFields(model) : [];
    super(
      context,
      model,
      distinct([...values, ...stamps]),
      distinct([...key, ...keysOf(context.project.schema, model)]),
    );
    this.stamps = stamps;
  }

  get isSoft(): boolean {
    return this.stamps.length > 0;
  }
}

export function stampFields({ fields }: Model): Field[] {
  return fields.filter(({ timestamp }) => timestamp === "updated" || timestamp === "deleted");
}

/** The values of a paranoid model's row that is removed now, or comes back. */
export function stampsOf(table: WorkTable, isRemoved: boolean): Assignment[] {
  const stamp = (field: Field): string =>
    field.timestamp === "deleted" && !isRemoved
      ? "NULL"
      : table.dialect.parameter(field.column, toCell(now(field), field.column.valueType)!);
  return valuesFrom(table, stamp, stampFields(table.model));
}

/** The states of an object whose row is not there afterwards. */
export const GONE: StateName[] = ["deletedHere", "leftOut", "undecided", "local"];

/** Rows of a join table that are to go. */
export interface RemovedLinks {
  table: Removal;
  /** The model that they are counted for. */
  owner: Model;
  /** The list that leaves them out, unless they go with a row. */
  list?: LinkStage;
}

/** All that a run is to do, complete before anything is written. Every count, report and page is a view of it. */
export interface Plan extends Match {
  readonly changes: Changes;
  readonly conflicts: Conflicts;
  readonly updates: Map<Stage, Updates>;
  /** These are among the changes only if the run `deletes`. Otherwise they are counted. */
  readonly removals: Map<Model, Removal>;
  readonly removedLinks: RemovedLinks[];
  readonly deletes: boolean;
  /** For each count, how many rows of this database get another. */
  readonly recounted: Map<Field, number>;
  /** How many of each model's rows go for being caches. */
  readonly cleared: Map<Model, number>;
}

export const isRecounted = ({ counts }: Match, field: Field): boolean =>
  counts.sure.some((count) => count.field === field);
