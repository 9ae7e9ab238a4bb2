import { BulkError, type Session } from "../../dialects/session.js";
import { remember } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { BATCH_BYTES } from "../../support/limits.js";
import type { Places } from "./places.js";
import { At, type WorkTable } from "./work-table.js";

/** Sends staged rows to the database in batches. One batch travels while the next is being parsed. */
export class Uploader {
  private waiting = new Map<WorkTable, string[][]>();
  private bytes = 0;
  private readonly created = new Set<WorkTable>();
  private inFlight: Promise<void> = Promise.resolve();

  constructor(
    private readonly session: Session,
    private readonly places: Places,
  ) {}

  add(table: WorkTable, row: string[]): void {
    remember(this.waiting, table, () => []).push(row);
    for (const token of row) this.bytes += token.length + 1;
  }

  /** The table is to exist even if it gets no rows. */
  require(table: WorkTable): void {
    remember(this.waiting, table, () => []);
  }

  get isFull(): boolean {
    return this.bytes >= BATCH_BYTES;
  }

  async flush(): Promise<void> {
    const batch = this.waiting;
    this.waiting = new Map();
    this.bytes = 0;
    await this.inFlight;
    this.inFlight = this.send(batch);
    // The failure is raised by the next call.
    this.inFlight.catch(() => undefined);
  }

  async finish(): Promise<void> {
    await this.flush();
    await this.inFlight;
    for (const { name } of this.created) await this.session.analyze(name);
  }

  /** Waits until the connection is free, as it must be for a rollback. */
  async settle(): Promise<void> {
    await this.inFlight.catch(() => undefined);
  }

  private async send(batch: Map<WorkTable, string[][]>): Promise<void> {
    for (const [table, rows] of batch) {
      if (!this.created.has(table))
        await this.session.createTemporary(table.name, table.columns, table.likelyIndexes());
      this.created.add(table);
      if (rows.length === 0) continue;
      await this.session.bulkInsert(table.name, table.staged, rows).catch((error: unknown) => {
        throw error instanceof BulkError ? this.explain(error, table, rows[error.row]!) : error;
      });
    }
  }

  private explain({ message, column }: BulkError, table: WorkTable, row: string[]): DbgraftError {
    const field = table.values.find((candidate) => table.valueColumn(candidate) === column);
    const place = this.places.describe({ item: Number(row[At.item]), line: Number(row[At.line]) });
    return new DbgraftError(
      "VALUE",
      `${place}: ${table.model.label}${field ? `, field "${field.name}"` : ""}: ${message}`,
    );
  }
}
