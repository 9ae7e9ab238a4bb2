import { pipeline } from "node:stream/promises";
import { styleText } from "node:util";
import type { Observer } from "../support/observer.js";
import { withoutPasswords } from "../support/passwords.js";
import { USUAL_WIDTH } from "../support/table.js";
import { printable } from "../support/text.js";
import { standardOutput } from "./output.js";

export interface TerminalOptions {
  verbosity: number;
  color: boolean;
}

/** Work that ends sooner shows no progress. */
const QUIET_MILLISECONDS = 500;
const REDRAW_MILLISECONDS = 100;

/** Results go to standard output, and all else to standard error. */
export class Terminal {
  private readonly started = performance.now();
  private activity = { name: "", since: 0, firstRows: 0 };
  private drawnAt = 0;
  private isDrawn = false;

  constructor(private readonly options: TerminalOptions) {}

  readonly observer: Observer = {
    warn: (message) => this.say(message, this.paint("yellow", "warning: ")),
    progress: (activity, rows) => this.showProgress(activity, rows),
    statement: (sql) =>
      this.options.verbosity >= 3 ? this.say(`${this.elapsed()} sql: ${sql.replace(/\s+/g, " ").trim()}`) : undefined,
  };

  get isQuiet(): boolean {
    return this.options.verbosity === 0;
  }

  get width(): number {
    return standardOutput.columns || USUAL_WIDTH;
  }

  async print(text: string | Iterable<string>): Promise<void> {
    this.clearProgress();
    function* pieces(): Iterable<string> {
      for (const piece of typeof text === "string" ? [text] : text) yield printable(piece);
    }
    await pipeline(pieces(), standardOutput, { end: false });
  }

  say(message: string, label = ""): void {
    this.clearProgress();
    process.stderr.write(`${label}${printable(withoutPasswords(message))}\n`);
  }

  error(message: string): void {
    this.say(message, this.paint("red", "error: "));
  }

  clearProgress(): void {
    if (this.isDrawn) process.stderr.write("\r\x1b[K");
    this.isDrawn = false;
  }

  private paint(color: "red" | "yellow", text: string): string {
    return this.options.color && process.stderr.isTTY && process.stderr.hasColors() ? styleText(color, text) : text;
  }

  private elapsed(): string {
    return `[${((performance.now() - this.started) / 1000).toFixed(3)} s]`;
  }

  private showProgress(name: string, rows?: number): void {
    const now = performance.now();
    if (name !== this.activity.name) {
      this.activity = { name, since: now, firstRows: rows ?? 0 };
      if (this.options.verbosity >= 2) this.say(`${this.elapsed()} ${name}`);
    }
    const isWatched =
      process.stderr.isTTY && !process.env.CI && process.env.TERM !== "dumb" && this.options.verbosity === 1;
    if (!isWatched || now - this.started < QUIET_MILLISECONDS) return;
    if (rows !== undefined && now - this.drawnAt < REDRAW_MILLISECONDS) return;
    const { since, firstRows } = this.activity;
    const rate =
      rows !== undefined && now > since
        ? `, ${Math.round(((rows - firstRows) * 1000) / (now - since)).toLocaleString("en")} rows/s`
        : "";
    const line = rows === undefined ? name : `${name}: ${rows.toLocaleString("en")} rows${rate}`;
    process.stderr.write(`\r\x1b[K${printable(line).slice(0, (process.stderr.columns || 80) - 1)}`);
    this.drawnAt = now;
    this.isDrawn = true;
  }
}
