import { malformed } from "../formats/format.js";
import { countNewlines } from "../support/text.js";

const FENCE = /^ {0,3}(```|~~~)/m;
const HARD_INDENT = /^(?:-| {0,2})\u00a0[ \u00a0]*(?:-[ \u00a0]|["']?[\w.]+["']?:)/m;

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
