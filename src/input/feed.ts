import type { Item } from "../formats/format.js";
import type { Meter } from "../support/observer.js";

/** A file, or objects that a program hands over. */
export type Fixture = string | readonly object[];

/** Where objects come from. */
export interface Feed {
  name: string;
  /** Its objects are rows, so an item's `line` is its id, or 0. */
  isDatabase?: boolean;
  /** A file's bytes, as they are stored. */
  size?: number;
  /** @param meter Is told nothing where the end is not known, as of a pipe. */
  read(meter?: Meter): AsyncIterable<Item[]>;
  close(): void;
}
