import { MAX_OBJECT_CHARACTERS, TOO_LARGE } from "../support/limits.js";
import { countNewlines } from "../support/text.js";
import { type Item, malformed } from "./format.js";

/** Holds the text that has not yet made a whole item, and knows which line each place in it is on. */
export abstract class Splitter {
  protected text = "";
  private line = 1;
  private lineOffset = 0;

  /** Adds the whole items in `text`, and returns how much of it is done with. */
  protected abstract take(items: Item[], isEnd: boolean): number;

  /** Offsets must be asked for in order. */
  protected lineAt(offset: number): number {
    if (offset > this.lineOffset) {
      // A slice, since a search for the next line break must not run on through a file that has only one line.
      this.line += countNewlines(this.text.slice(this.lineOffset, offset));
      this.lineOffset = offset;
    }
    return this.line;
  }

  async *split(chunks: AsyncIterable<string>): AsyncIterable<Item[]> {
    let unfinished = 0;
    for await (const chunk of chunks) {
      this.text += chunk;
      // An unfinished item is read again from its start, so trying after every chunk would take quadratic time.
      if (this.text.length < Math.min(2 * unfinished, MAX_OBJECT_CHARACTERS)) continue;
      yield this.step(false);
      unfinished = this.text.length;
      if (unfinished > MAX_OBJECT_CHARACTERS) throw malformed(this.line, TOO_LARGE);
    }
    yield this.step(true);
  }

  private step(isEnd: boolean): Item[] {
    const items: Item[] = [];
    const done = this.take(items, isEnd);
    this.lineAt(done);
    this.text = this.text.slice(done);
    this.lineOffset -= done;
    return items;
  }
}
