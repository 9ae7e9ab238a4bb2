import type { Zones } from "../../values/value.js";
import type { Table } from "../catalog.js";
import { addPlainJoinTable } from "../join-tables.js";
import type { Field, Model, Schema } from "../model.js";

export interface DeclaredModel {
  label: string;
  table: string;
  hasTable: boolean;
}

/** What an application knows about its tables beyond the catalog. */
export interface Source {
  name: Schema["source"];
  /** @param configured The labels that the config gives to tables. */
  labels(tables: Table[], configured: Map<Table, string>): Map<Table, string>;
  /** The application's models that belong in this database, once `labels` has looked for their tables. */
  declared?: DeclaredModel[];
  /** By the label of a package's model, the table of the one that this application has in its place. */
  standIns?: Record<string, string>;
  /** The other labels that a table goes by. */
  aliases?(table: Table): string[];
  /** Adds names, defaults and relations. */
  describe(models: Model[]): void;
  /** Offers a table with just two references, which the source may turn into a many-to-many field. */
  addJoinTable(pair: [Field, Field]): void;
  /** Adds what well-known packages mean by their columns, once the config has had its say on all models. */
  describePackages?(models: Model[]): void;
  /** The natural key that the framework itself gives a model, by column. An empty one says that it has none. */
  builtInKey?: (model: Model) => string[] | undefined;
  /** It knows every natural key that the application has, so none is inferred unless the config asks. */
  knowsAllKeys?: boolean;
  /** How the application means its times, where that is not UTC. */
  zones?: Zones;
  contentTypes?(models: Model[]): Schema["contentTypes"];
}

export const PLAIN_TABLES: Source = {
  name: "tables",
  labels: (_, configured) => configured,
  describe: () => undefined,
  addJoinTable: addPlainJoinTable,
};
