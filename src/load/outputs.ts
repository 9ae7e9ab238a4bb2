import { resolve } from "node:path";
import { codeOf, DbgraftError } from "../support/errors.js";
import type { Observer } from "../support/observer.js";
import { OutputFile } from "../support/output-file.js";
import { listOf } from "../support/text.js";
import type { RunOptions } from "./options.js";
import { undoLines } from "./record/undo-file.js";
import { conflictsFile } from "./report/conflicts-file.js";
import { idMapLines } from "./report/id-map.js";
import type { Outcome } from "./report/outcome.js";
import type { Work } from "./work/work.js";

const FLAGS = {
  report: "--report",
  mapOut: "--map-out",
  undoOut: "--undo-out",
  conflictsOut: "--conflicts-out",
  review: "--review",
} as const;
type Name = keyof typeof FLAGS;
/** They hold only once the run is committed. */
const AFTER_COMMIT: Name[] = ["mapOut", "undoOut"];
/** It holds whole rows, whatever the config hides. */
const OWNER_ONLY = 0o600;

function refuseOverwriting(inputs: string[], options: RunOptions): void {
  const taken = [...inputs, ...listOf(options.base)].map((file) => resolve(file));
  for (const name of Object.keys(FLAGS) as Name[]) {
    const output = options[name];
    if (output === undefined || (output === "-" && name === "report")) continue;
    if (output === "-") throw new DbgraftError("USAGE", `${FLAGS[name]} needs a file.`);
    // A conflicts file takes over the decisions that were read.
    const decisions = name === "conflictsOut" ? [] : listOf(options.decisions).map((file) => resolve(file));
    if ([...taken, ...decisions].includes(resolve(output))) {
      throw new DbgraftError(
        "USAGE",
        `${output} is already used by this run, and would be replaced. Name another file.`,
      );
    }
    taken.push(resolve(output));
  }
}

/** The files that a run writes besides its report. Each is opened before the work, and appears whole or not at all. */
export class Outputs {
  private readonly files: Partial<Record<Name, OutputFile>> = {};

  constructor(private readonly options: RunOptions) {}

  async open(inputs: string[], observer: Observer): Promise<void> {
    const { options } = this;
    refuseOverwriting(inputs, options);
    for (const name of ["mapOut", "undoOut", "conflictsOut", "review"] as const) {
      const path = options[name];
      if (path === undefined) continue;
      if (options.dryRun && AFTER_COMMIT.includes(name)) {
        observer.warn(`a dry run writes no ${FLAGS[name]} file, since it changes nothing.`);
      } else this.files[name] = await OutputFile.create(path, name === "undoOut" ? OWNER_ONLY : undefined);
    }
  }

  /** What a person decides from. It is written whatever the outcome. */
  async writeFindings(outcome: Outcome): Promise<void> {
    const { conflictsOut, review } = this.files;
    await conflictsOut?.write(conflictsFile(outcome, /\.json(\.gz)?$/i.test(this.options.conflictsOut!)));
    await review?.write((await import("./review/page.js")).reviewPage(outcome));
  }

  async publishFindings(): Promise<void> {
    await this.files.conflictsOut?.publish();
    await this.files.review?.publish();
  }

  /** Files are written before the commit, so that a full disk cannot leave a run without them. */
  async commit(work: Work): Promise<void> {
    const { mapOut, undoOut } = this.files;
    await mapOut?.write(idMapLines(work));
    await undoOut?.write(undoLines(work));
    await undoOut?.publishDurably();
    work.project.observer.progress("committing");
    await work.project.commit().catch((error: unknown) => {
      // Without an answer from the server, the commit may still have happened.
      if (codeOf(error) !== "CONNECTION") undoOut?.withdraw();
      throw error;
    });
    await mapOut?.publish();
  }

  discard(): void {
    for (const file of Object.values(this.files)) file.discard();
  }
}
