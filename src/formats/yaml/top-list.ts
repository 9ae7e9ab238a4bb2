import { countNewlines } from "../../support/text.js";
import type { Item } from "../format.js";
import { readSimpleItem } from "./simple-item.js";
import type { YamlStream } from "./stream.js";

/** A longer entry is left to the general parser, which streams it. */
const LONGEST_ENTRY = 256 * 1024;
/** A line at the margin that is no entry and no comment, such as the start of another document. */
const OTHER_LINE = /^(?!- |-?$)|\n(?!- |-?$|[ #\n])/;

/**
 * Takes the entries of a file that is one list at the left margin, as dumps are. There a dash at the start of a line
 * always starts an entry, so the simple ones can be read without the general parser.
 */
export class TopList {
  /** The line on which the text that has not been taken starts. */
  line = 1;
  /** The rest of the file is for the general parser. */
  hasEnded = false;

  constructor(private readonly stream: YamlStream) {}

  /** Reads the whole entries at the start of the text, and returns the rest. */
  take(text: string, items: Item[]): string {
    for (let start = 0; ;) {
      const end = text.indexOf("\n- ", start) + 1;
      const entry = text.slice(start, end || text.length);
      this.hasEnded = entry.length > LONGEST_ENTRY || OTHER_LINE.test(entry);
      if (this.hasEnded || end === 0) return text.slice(start);
      this.read(entry, items);
      start = end;
    }
  }

  private read(entry: string, items: Item[]): void {
    const value = readSimpleItem(entry);
    if (value === undefined) {
      this.stream.resumeAt(this.line);
      for (const item of this.stream.feed(entry, true)) items.push(item);
    } else {
      items.push({ value, line: this.line });
    }
    this.line += countNewlines(entry);
  }
}
