import { statSync } from "node:fs";
import { resolve } from "node:path";
import type { Database } from "sqlite3";
import { DbgraftError, messageOf } from "../../support/errors.js";
import type { Observer } from "../../support/observer.js";
import type { Lease, Session } from "../session.js";
import { BUSY_SECONDS, Driver } from "./driver.js";
import { SqliteSession } from "./session.js";

/** An empty path gives a temporary database that SQLite removes by itself. */
export async function openFile(path: string): Promise<{ database: Database; close: () => Promise<void> }> {
  const { default: sqlite3 } = await import("sqlite3");
  const database = await new Promise<Database>((done, fail) => {
    // Also for a dump: only a writer can undo what a killed writer left. A protected file opens read-only by itself.
    const opened: Database = new sqlite3.Database(path, sqlite3.OPEN_READWRITE, (cause) => {
      if (cause) fail(new DbgraftError("CONNECTION", `cannot open ${path}: ${messageOf(cause)}`, { cause }));
      else done(opened);
    });
  });
  database.configure("busyTimeout", BUSY_SECONDS * 1000);
  return { database, close: () => new Promise((done) => database.close(() => done())) };
}

export async function open(url: string, folder: string, observer: Observer): Promise<Session> {
  const path = resolve(folder, url.replace(/^\w+:(\/\/)?/, ""));
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new DbgraftError("CONNECTION", `the SQLite file ${path} does not exist. dbgraft never creates a database.`);
  }
  const { database, close } = await openFile(path);
  const lease = { borrowed: false, nested: false, release: close };
  return new SqliteSession(new Driver(database, path, observer), lease, observer);
}

export function adopt(connection: object, lease: Lease, observer: Observer): Promise<Session> {
  const driver = new Driver(connection as Database, "the SQLite database", observer);
  // An in-memory database has one connection, which may be in a transaction. A savepoint is right either way.
  return Promise.resolve(new SqliteSession(driver, { ...lease, nested: true }, observer));
}
