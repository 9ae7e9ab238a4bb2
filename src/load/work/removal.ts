import type { Column } from "../../schema/catalog.js";
import type { Field } from "../../schema/model.js";
import type { Stage } from "./stages.js";
import { rowKey, WorkTable } from "./table.js";

/**
 * Rows of this database that the other side has removed. An open one is to be deleted, a matched one is kept, and a
 * duplicate has turned out to be still there.
 */
export class Removal extends WorkTable {
  constructor({ dialect, model, keys }: Stage) {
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
