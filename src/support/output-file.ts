import { randomBytes } from "node:crypto";
import { createWriteStream, rmSync } from "node:fs";
import { open, realpath, rename, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { codeOf, DbgraftError, messageOf } from "./errors.js";
import { BATCH_BYTES } from "./limits.js";

type Text = Iterable<string> | AsyncIterable<string | Buffer>;

const drafts = new Set<string>();

/** For a process that is about to die of a signal. */
export function discardAllDrafts(): void {
  for (const draft of drafts) rmSync(draft, { force: true });
}

/** A file that appears whole or not at all: it is written beside its place, then renamed. */
export class OutputFile {
  private constructor(
    private readonly name: string,
    private readonly path: string,
    /** Absent for a device or a pipe, which cannot be replaced and is written directly. */
    private readonly draft: string | undefined,
  ) {}

  /**
   * Fails now, not after the work, if the place cannot be written.
   * @param mode In place of the permissions that the file has, or would get.
   */
  static async create(name: string, mode?: number): Promise<OutputFile> {
    const existing = await stat(name).catch(() => undefined);
    if (existing?.isDirectory()) throw new DbgraftError("FILE", `cannot write ${name}: it is a folder.`);
    if (existing && !existing.isFile()) return new OutputFile(name, name, undefined);
    if (existing && (await isSqliteFile(name))) {
      throw new DbgraftError(
        "USAGE",
        `${name} is a SQLite database, and writing there would destroy it. Name another file.`,
      );
    }
    const path = existing ? await realpath(name) : name;
    const draft = join(dirname(path), `.${basename(path)}.${randomBytes(4).toString("hex")}.tmp`);
    try {
      await (await open(draft, "wx", mode ?? existing?.mode)).close();
    } catch (error) {
      throw cannotWrite(name, error);
    }
    drafts.add(draft);
    return new OutputFile(name, path, draft);
  }

  async write(text: Text): Promise<void> {
    const file = createWriteStream(this.draft ?? this.path, {
      flush: this.draft !== undefined,
      highWaterMark: 2 * BATCH_BYTES,
    });
    try {
      await (/\.gz$/i.test(this.name) ? pipeline(text, createGzip(), file) : pipeline(text, file));
    } catch (error) {
      throw error instanceof Error && "syscall" in error ? cannotWrite(this.name, error) : error;
    }
  }

  async publish(): Promise<void> {
    if (this.draft === undefined) return;
    await rename(this.draft, this.path).catch((error: unknown) => {
      throw cannotWrite(this.name, error);
    });
    drafts.delete(this.draft);
  }

  /** Also makes the name last through a power cut. Some systems cannot open a folder, and need not. */
  async publishDurably(): Promise<void> {
    await this.publish();
    const folder = await open(dirname(this.path)).catch(() => undefined);
    await folder?.sync().catch(() => undefined);
    await folder?.close();
  }

  withdraw(): void {
    if (this.draft !== undefined) rmSync(this.path, { force: true });
  }

  /** Does nothing once the file is published. */
  discard(): void {
    if (this.draft !== undefined && drafts.delete(this.draft)) rmSync(this.draft, { force: true });
  }
}

export async function writeWholeFile(name: string, text: Text): Promise<void> {
  const file = await OutputFile.create(name);
  try {
    await file.write(text);
    await file.publish();
  } finally {
    file.discard();
  }
}

export const SQLITE_MAGIC = "SQLite format 3\0";

export async function isSqliteFile(name: string): Promise<boolean> {
  const file = await open(name).catch(() => undefined);
  try {
    return (await file?.read(Buffer.alloc(SQLITE_MAGIC.length)))?.buffer.toString("latin1") === SQLITE_MAGIC;
  } finally {
    await file?.close();
  }
}

function cannotWrite(name: string, cause: unknown): DbgraftError {
  const reasons: Record<string, string> = { ENOENT: "its folder does not exist", EACCES: "permission denied" };
  const reason = reasons[codeOf(cause) ?? ""] ?? messageOf(cause);
  return new DbgraftError("FILE", `cannot write ${name}: ${reason}.`, { cause });
}
