import type { Session } from "../dialects/session.js";
import type { Item } from "../formats/format.js";
import type { Field, Link, Model } from "../schema/model.js";
import type { Meter } from "../support/observer.js";

/** A file, or objects that a program hands over. */
export type Fixture = string | readonly object[];

/** All rows of a model in another database. Models, fields and links are this database's. */
export interface WholeTable {
  session: Session;
  model: Model;
  /** Those that its objects would have. */
  lists: Link[];
  /** As the other database has them. */
  modelThere: (model: Model) => Model;
  fieldThere: (field: Field) => Field;
}

/** Returns how many rows it has staged, or undefined if they have to come as objects. */
export type Copy = (table: WholeTable) => Promise<number | undefined>;

/** Where objects come from. */
export interface Feed {
  name: string;
  /** Its objects are rows, so an item's `line` is its id, or 0. */
  isDatabase?: boolean;
  /** A file's bytes, as they are stored. */
  size?: number;
  /**
   * @param meter Is told nothing where the end is not known, as of a pipe.
   * @param copy Is offered each table that it could take undecoded.
   */
  read(meter?: Meter, copy?: Copy): AsyncIterable<Item[]>;
  close(): void;
}
