/** Where an object stands. Items count from 1 across all files. */
export interface Origin {
  item: number;
  line: number;
}

export class Places {
  private readonly files: { name: string; firstItem: number }[] = [];
  items = 0;

  startFile(name: string): void {
    this.files.push({ name, firstItem: this.items + 1 });
  }

  fileOf(item: number): { name: string; firstItem: number } {
    return this.files.findLast(({ firstItem }) => firstItem <= item)!;
  }

  /** The object's number too, since Django writes a whole file on one line. */
  describe({ item, line }: Origin): string {
    const { name, firstItem } = this.fileOf(item);
    return `${name}, ${line > 0 ? `line ${line}, ` : ""}object ${item - firstItem + 1}`;
  }
}
