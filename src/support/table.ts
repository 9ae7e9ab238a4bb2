type Line = (string | number)[];

/** For text whose reader has no terminal to ask. */
export const USUAL_WIDTH = 80;
const GAP = "  ";
const NARROWEST = 12;

/** Breaks at spaces, and inside a word only if it is longer than a line. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  let rest = text;
  while (rest.length > width) {
    const space = rest.lastIndexOf(" ", width);
    lines.push(rest.slice(0, space > 0 ? space : width));
    rest = rest.slice(space > 0 ? space + 1 : width);
  }
  return [...lines, rest];
}

const longest = (texts: string[]): number => texts.reduce((most, text) => Math.max(most, text.length), 0);

/** Takes from the column with most to spare beyond its longest word, and only then breaks words. */
function fitWidths(columns: string[][], most: number): number[] {
  const widths = columns.map(longest);
  const words = columns.map((texts) => longest(texts.flatMap((text) => text.split(" "))));
  const excess = (): number => widths.reduce((total, width) => total + width + GAP.length, -GAP.length) - most;
  for (const least of [words, words.map(() => NARROWEST)]) {
    while (excess() > 0) {
      const spare = widths.map((width, column) => width - least[column]!);
      if (Math.max(...spare) <= 0) break;
      widths[spare.indexOf(Math.max(...spare))]!--;
    }
  }
  return widths;
}

/** Columns that fit their content, and wrap it to stay within a width. Numbers stand to the right. */
export function table(head: string[], rows: Line[], width = Infinity): string {
  const lines = [head, ...rows];
  const widths = fitWidths(
    head.map((_, column) => lines.map((line) => String(line[column]))),
    width,
  );
  const pad = (text: string, column: number): string =>
    typeof rows[0]?.[column] === "number" ? text.padStart(widths[column]!) : text.padEnd(widths[column]!);
  return lines
    .flatMap((line) => {
      const cells = line.map((cell, column) => wrap(String(cell), widths[column]!));
      const height = Math.max(...cells.map((cell) => cell.length));
      return Array.from({ length: height }, (_, at) => cells.map((cell, column) => pad(cell[at] ?? "", column)));
    })
    .map((cells) => `${cells.join(GAP).trimEnd()}\n`)
    .join("");
}
