import { malformed } from "../formats/format.js";
import { countNewlines } from "../support/text.js";

// With the flag m, a line would also start at U+2028, which a JSON string may hold.
const FENCE = /(?<=^|\n) {0,3}(```|~~~)/;
const HARD_INDENT = /(?<=^|\n)(?:-| {0,2})\u00a0[ \u00a0]*(?:-[ \u00a0]|["']?[\w.]+["']?:)/;

/** What a chat or a web page leaves in a text, and a parser would report as something else. */
export function refusePasted(start: string): void {
  if (start.trimStart().startsWith("<")) return;
  const causes = [
    [FENCE, "this is a Markdown fence. Keep only the lines between the two fences"],
    [HARD_INDENT, "it is indented with no-break spaces, as text from a web page may be. Replace them with spaces"],
  ] as const;
  for (const [pattern, problem] of causes) {
    const found = pattern.exec(start);
    if (found) throw malformed(countNewlines(start, 0, found.index) + 1, problem);
  }
}
