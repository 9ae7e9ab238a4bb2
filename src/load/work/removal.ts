import type { Column } from "../../schema/catalog.js";
import type { Field } from "../../schema/model.js";
import { rowKey, WorkTable } from "./table.js";

/**
 * Rows of this database that the other side has removed, or that the fixtures delete. An open one is to be deleted, a
 * matched one is kept, and a duplicate has turned out to be still there. One that a marker names has its `item`.
 */
export class Removal extends WorkTable {
  constructor(
    { dialect, model, keys }: WorkTable,
    /** The rows stay in their table, with the time of their removal. */
    readonly isSoft = false,
  ) {
    super(dialect, model, [], keys, []);
  }

  override likelyIndexes(): Column[][] {
    return [rowKey(this.model).map((field) => this.columns.find(({ name }) => name === this.keyColumn(field))!)];
  }
}

/** The same for a table without a key: a temporary table of the rows' `content`. */
export interface KeylessRemoval {
  name: string;
  fields: Field[];
}
