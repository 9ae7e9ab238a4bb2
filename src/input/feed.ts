import type { Item } from "../formats/format.js";

/** A file, or objects that a program hands over. */
export type Fixture = string | readonly object[];

/** Where objects come from. */
export interface Feed {
  name: string;
  /** Its objects are rows, so an item's `line` is its id, or 0. */
  isDatabase?: boolean;
  read(): AsyncIterable<Item[]>;
  close(): void;
}
