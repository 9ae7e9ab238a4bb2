import { type Batch, BulkError, type Session } from "../dialects/session.js";
import type { Project } from "../project.js";
import type { Rules } from "../rules/rules.js";
import { remember } from "../support/collections.js";
import { DbgraftError } from "../support/errors.js";
import { BATCH_BYTES } from "../support/limits.js";
import type { BadValues } from "./bad-values.js";
import type { Origin, Places } from "./tables/places.js";
import type { Staged } from "./tables/staged.js";
import { type WorkTable, WORTH_ANALYZING } from "./tables/table.js";

/** Only a very wide row makes a batch this large. Parsing the next meanwhile would double the memory that it takes. */
const HUGE_BATCH_BYTES = 4 * BATCH_BYTES;

interface Waiting {
  batch: Batch;
  /** One for each row. */
  origins: Origin[];
}

/** What the parts of staging share. */
export interface Reading {
  project: Project;
  rules: Rules;
  staged: Staged;
  uploader: Uploader;
  /** Only in a dry run. */
  badValues?: BadValues;
}

/** Sends staged rows to the database in batches. One batch travels while the next is being parsed. */
export class Uploader {
  private waiting = new Map<WorkTable, Waiting>();
  private bytes = 0;
  private readonly created = new Set<WorkTable>();
  private inFlight: Promise<void> = Promise.resolve();

  constructor(
    private readonly session: Session,
    private readonly places: Places,
  ) {}

  add(table: WorkTable, row: string[], origin: Origin): void {
    const { batch, origins } = this.waiting.get(table) ?? this.require(table);
    this.bytes += batch.add(row);
    origins.push(origin);
  }

  /** The table is to exist even if it gets no rows. */
  require(table: WorkTable): Waiting {
    return remember(this.waiting, table, () => ({
      batch: this.session.startBatch(table.name, table.staged),
      origins: [],
    }));
  }

  get isFull(): boolean {
    return this.bytes >= BATCH_BYTES;
  }

  async flush(): Promise<void> {
    const batch = this.waiting;
    const isHuge = this.bytes >= HUGE_BATCH_BYTES;
    this.waiting = new Map();
    this.bytes = 0;
    await this.inFlight;
    this.inFlight = this.send(batch);
    // The failure is raised by the next call.
    this.inFlight.catch(() => undefined);
    if (isHuge) await this.settle();
  }

  /** Until all rows are in their tables. */
  async drain(): Promise<void> {
    await this.flush();
    await this.inFlight;
  }

  async finish(): Promise<void> {
    await this.drain();
    // Among a few rows, any plan is quick.
    const rows = [...this.created].reduce((total, table) => total + table.rows, 0);
    if (rows >= WORTH_ANALYZING) for (const { name } of this.created) await this.session.analyze(name);
  }

  /** Waits until the connection is free, as it must be for a rollback. */
  async settle(): Promise<void> {
    await this.inFlight.catch(() => undefined);
  }

  private async send(all: Map<WorkTable, Waiting>): Promise<void> {
    for (const [table, { batch, origins }] of all) {
      await table.create();
      this.created.add(table);
      if (origins.length === 0) continue;
      await batch.send().catch((error: unknown) => {
        throw error instanceof BulkError ? this.explain(error, table, origins[error.row]!) : error;
      });
    }
  }

  private explain({ message, column }: BulkError, table: WorkTable, origin: Origin): DbgraftError {
    const field = table.values.find((candidate) => table.valueColumn(candidate) === column);
    const where = table.model.label + (field ? `, field "${field.name}"` : "");
    return new DbgraftError("VALUE", `${this.places.describe(origin)}: ${where}: ${message}`);
  }
}
