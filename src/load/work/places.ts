import type { Feed } from "../../input/feed.js";

/** Where an object stands. Items count from 1 across all files. */
export interface Origin {
  item: number;
  line: number;
}

interface ReadFeed extends Pick<Feed, "name" | "isDatabase"> {
  firstItem: number;
}

export class Places {
  private readonly files: ReadFeed[] = [];
  items = 0;

  startFile({ name, isDatabase }: Feed): void {
    this.files.push({ name, isDatabase, firstItem: this.items + 1 });
  }

  get names(): string[] {
    return this.files.map(({ name }) => name);
  }

  fileOf(item: number): ReadFeed {
    return this.files.findLast(({ firstItem }) => firstItem <= item)!;
  }

  /** The object's number too, since Django writes a whole file on one line. */
  describe({ item, line }: Origin): string {
    const { name, firstItem, isDatabase } = this.fileOf(item);
    if (isDatabase) return line > 0 ? `${name}, pk ${line}` : name;
    return `${name}, ${line > 0 ? `line ${line}, ` : ""}object ${item - firstItem + 1}`;
  }
}
