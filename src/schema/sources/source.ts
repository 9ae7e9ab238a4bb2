import type { Table } from "../catalog.js";
import { addPlainJoinTable } from "../join-tables.js";
import type { Field, Model, Schema } from "../model.js";

/** What an application knows about its tables beyond the catalog. */
export interface Source {
  name: Schema["source"];
  /** @param configured The labels that the config gives to tables. */
  labels(tables: Table[], configured: Map<Table, string>): Map<Table, string>;
  /** Adds names, defaults and relations. */
  describe(models: Model[]): void;
  /** Offers a table with just two references, which the source may turn into a many-to-many field. */
  addJoinTable(pair: [Field, Field]): void;
  /** Adds what well-known packages mean by their columns, once the config has had its say on all models. */
  describePackages?(models: Model[]): void;
  /** The natural key that the framework itself gives a model, by column. */
  builtInKey?: (model: Model) => string[] | undefined;
  contentTypes?(models: Model[]): Schema["contentTypes"];
}

export const PLAIN_TABLES: Source = {
  name: "tables",
  labels: (_, configured) => configured,
  describe: () => undefined,
  addJoinTable: addPlainJoinTable,
};
