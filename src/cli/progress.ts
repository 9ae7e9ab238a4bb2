import { printable } from "../support/text.js";

/** Work that ends sooner shows no progress. */
const QUIET_MILLISECONDS = 500;
const REDRAW_MILLISECONDS = 100;
const BAR_CELLS = 20;
/** Less than this says too little of the pace. */
const TELLING_SHARE = 0.02;

function durationText(milliseconds: number): string {
  const seconds = Math.ceil(milliseconds / 1000);
  if (seconds < 90) return `${seconds} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** The last line of a terminal. A timer draws it, so that it goes on while the engine works on one long statement. */
export class ProgressLine {
  private readonly started = performance.now();
  private readonly timer = setInterval(() => this.draw(), REDRAW_MILLISECONDS).unref();
  private activity = { name: "", since: 0, firstRows: 0 };
  private rows?: number;
  private share?: number;
  /** From where the pace is reckoned. */
  private origin = { share: 0, time: 0 };
  private drawnAt = 0;
  private isDrawn = false;
  private isEnded = false;

  show(name: string, rows?: number): void {
    const now = performance.now();
    if (name !== this.activity.name) this.activity = { name, since: now, firstRows: rows ?? 0 };
    this.rows = rows;
    // Work that never waits lets no timer run.
    if (now - this.drawnAt >= REDRAW_MILLISECONDS) this.draw();
  }

  /** A share goes back when the files have to be read again. */
  measure(share: number): void {
    if (this.share === undefined || share < this.share) this.origin = { share, time: performance.now() };
    this.share = share;
  }

  /** Makes way for a message. */
  clear(): void {
    if (this.isDrawn) process.stderr.write("\r\x1b[K");
    this.isDrawn = false;
  }

  end(): void {
    clearInterval(this.timer);
    this.isEnded = true;
    this.clear();
  }

  private draw(): void {
    const now = performance.now();
    if (this.isEnded || this.activity.name === "" || now - this.started < QUIET_MILLISECONDS) return;
    const line = printable(this.barText(now) + this.activityText(now));
    process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}`);
    this.drawnAt = now;
    this.isDrawn = true;
  }

  private barText(now: number): string {
    const { share, origin } = this;
    if (share === undefined) return "";
    const bar = "#".repeat(Math.floor(share * BAR_CELLS)).padEnd(BAR_CELLS, "-");
    const gained = share - origin.share;
    const left = gained >= TELLING_SHARE ? `, ${durationText(((now - origin.time) * (1 - share)) / gained)} left` : "";
    return `[${bar}] ${Math.floor(share * 100)}%${left}  `;
  }

  private activityText(now: number): string {
    const { name, since, firstRows } = this.activity;
    if (this.rows === undefined) return name;
    const perSecond = now > since ? Math.round(((this.rows - firstRows) * 1000) / (now - since)) : 0;
    const rate = perSecond > 0 ? `, ${perSecond.toLocaleString("en")} rows/s` : "";
    return `${name}: ${this.rows.toLocaleString("en")} rows${rate}`;
  }
}
