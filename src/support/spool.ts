import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DbgraftError, messageOf } from "./errors.js";
import { BATCH_BYTES, BATCH_ROWS } from "./limits.js";

/** A queue of JSON-safe items that keeps one batch in memory and the rest in a nameless temporary file. */
export class Spool<Item> {
  length = 0;
  private latest: Item[] = [];
  private latestBytes = 0;
  private file: number | undefined;
  private readonly sizesOnDisk: number[] = [];

  /** @param bytes Roughly how large the item is. */
  push(item: Item, bytes: number): void {
    if (this.latest.length >= BATCH_ROWS || this.latestBytes >= 4 * BATCH_BYTES) this.spill();
    this.latest.push(item);
    this.latestBytes += bytes;
    this.length++;
  }

  *batches(): Generator<Item[]> {
    let position = 0;
    for (const size of this.sizesOnDisk) {
      const bytes = Buffer.allocUnsafe(size);
      readSync(this.file!, bytes, 0, size, position);
      position += size;
      yield JSON.parse(bytes.toString()) as Item[];
    }
    if (this.latest.length > 0) yield this.latest;
  }

  /** The batches, for a reader that is the last. */
  *drain(): Generator<Item[]> {
    try {
      yield* this.batches();
    } finally {
      this.close();
    }
  }

  *[Symbol.iterator](): Generator<Item> {
    for (const batch of this.batches()) yield* batch;
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }

  private spill(): void {
    const bytes = Buffer.from(JSON.stringify(this.latest));
    try {
      if (this.file === undefined) {
        const path = join(tmpdir(), `dbgraft-${randomUUID()}`);
        this.file = openSync(path, "wx+", 0o600);
        // Unlinked at once, so that not even a killed process leaves rows behind.
        unlinkSync(path);
      }
      writeFileSync(this.file, bytes);
    } catch (error) {
      const advice = "Free some space there, or set TMPDIR.";
      throw new DbgraftError("FILE", `cannot write a temporary file in ${tmpdir()}: ${messageOf(error)}. ${advice}`);
    }
    this.sizesOnDisk.push(bytes.length);
    this.latest = [];
    this.latestBytes = 0;
  }
}
