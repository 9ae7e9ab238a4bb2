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
    const waiting: string[] = [];
    let waitingLength = 0;
    for await (const chunk of chunks) {
      waiting.push(chunk);
      waitingLength += chunk.length;
      // An unfinished item is read again from its start, so trying after every chunk would take quadratic time.
      if (waitingLength < Math.min(this.text.length, MAX_OBJECT_CHARACTERS - this.text.length)) continue;
      waitingLength = 0;
      yield this.step(waiting.splice(0), false);
      if (this.text.length > MAX_OBJECT_CHARACTERS) throw malformed(this.line, TOO_LARGE);
    }
    yield this.step(waiting, true);
  }

  private step(chunks: string[], isEnd: boolean): Item[] {
    // Unlike `+`, this makes one plain string, whose characters are read without a detour.
    this.text = [this.text, ...chunks].join("");
    const items: Item[] = [];
    const done = this.take(items, isEnd);
    this.lineAt(done);
    this.text = this.text.slice(done);
    this.lineOffset -= done;
    return items;
  }
}
