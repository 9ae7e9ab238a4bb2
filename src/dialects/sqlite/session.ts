import { hostname } from "node:os";
import { realpathSync, statSync } from "node:fs";
import type { Column, Table } from "../../schema/catalog.js";
import { DbgraftError } from "../../support/errors.js";
import type { Observer } from "../../support/observer.js";
import { epochUnitsOf } from "../../values/epoch.js";
import { bind, temporaryName } from "../bind.js";
import { catalogOf } from "../known-catalogs.js";
import type { Pipe } from "../pipe.js";
import {
  type Batch,
  type CounterState,
  type Lease,
  type LooseSequence,
  type Output,
  type Purpose,
  type Row,
  Session,
} from "../session.js";
import { Attachments } from "./attach.js";
import { startBatch } from "./batch.js";
import { readCatalog, readCatalogStamp } from "./catalog.js";
import { jsonArray, sqlite } from "./dialect.js";
import type { Driver } from "./driver.js";
import { decodeLines, itemOf } from "./lines.js";
import { streamLines, streamRows } from "./stream.js";
import { spellingOf } from "./timestamps.js";
import { distinct } from "../../support/collections.js";
import { tablesWrittenBy } from "./definitions.js";

const FOR_READING = ["cache_size = -6000"];
const FOR_STAGING = ["cache_size = -12000", "temp.cache_size = -12000", "analysis_limit = 200"];

/** Each crossing of the driver is slow, so rows cross it in both directions as batches of JSON. */
export class SqliteSession extends Session {
  readonly dialect = sqlite;
  private hasDeferredKeys = false;
  private eachItem = "jsonb_each";
  private file?: string | null;
  private readonly indexed = new Set<string>();
  private readonly attachments: Attachments;

  constructor(
    private readonly driver: Driver,
    lease: Lease,
    observer: Observer,
  ) {
    super(lease, observer);
    this.attachments = new Attachments(driver);
  }

  async begin(purpose: Purpose): Promise<void> {
    await this.execute(this.lease.nested ? "SAVEPOINT dbgraft" : "BEGIN");
    const facts = ["sqlite_version()", "foreign_keys", "defer_foreign_keys"];
    const [found] = await this.select(facts, "FROM pragma_foreign_keys, pragma_defer_foreign_keys");
    const [version, enforcesKeys, defersKeys] = found!;
    const minor = Number(version!.split(".")[1]);
    if (minor < 44) throw new DbgraftError("CONNECTION", `SQLite ${version} is too old: use sqlite3 5.1.7 or later.`);
    if (minor < 51) this.eachItem = "json_each";
    // On a connection of our own, foreign keys stay off: every reference is checked before it is written, and
    // SQLite's deferred checks scan a child table once per parent row.
    this.enforcesKeys = this.cascadesUpdates = enforcesKeys === "1";
    this.hasDeferredKeys = purpose === "write" && this.cascadesUpdates && defersKeys === "0";
    if (this.hasDeferredKeys) await this.execute("PRAGMA defer_foreign_keys = ON");
    if (this.lease.borrowed) return;
    for (const pragma of purpose === "read" ? FOR_READING : FOR_STAGING) await this.execute(`PRAGMA ${pragma}`);
  }

  override async finish(commit: boolean): Promise<void> {
    await super.finish(commit);
    if (this.hasDeferredKeys) await this.execute("PRAGMA defer_foreign_keys = OFF");
  }

  async readCatalog(): Promise<Table[]> {
    return catalogOf(await readCatalogStamp(this.driver), () => readCatalog(this.driver));
  }

  async select(outputs: Output[], rest: string): Promise<Row[]> {
    const json = jsonArray(outputs.map(itemOf));
    const rows = await this.driver.all<{ line: Buffer }>(`SELECT CAST(${json} AS BLOB) AS line ${rest}`);
    return rows.map(({ line }) => JSON.parse(decodeLines(line)) as Row);
  }

  stream(outputs: Output[], rest: string): AsyncIterable<Row[]> {
    return this.throughTemporary((name) => streamRows(this.driver, name, outputs, rest));
  }

  override streamJson(sql: string, rest: string): AsyncIterable<Row[]> {
    return this.throughTemporary((name) => streamLines(this.driver, name, sql, rest));
  }

  private async *throughTemporary(read: (name: string) => AsyncIterable<Row[]>): AsyncIterable<Row[]> {
    const name = temporaryName();
    this.temporaries.push(name);
    yield* read(name);
    // Nothing needs to wait for this, and the rollback would drop it too.
    this.execute(`DROP TABLE ${name}`).catch(() => undefined);
    this.temporaries.splice(this.temporaries.indexOf(name), 1);
  }

  execute(statement: string): Promise<number> {
    return this.driver.run(statement);
  }

  async createTemporary(name: string, columns: Column[]): Promise<void> {
    const [id, ...others] = this.definitions(columns);
    await this.execute(`CREATE TEMPORARY TABLE ${name} (${[`${id} PRIMARY KEY`, ...others].join(", ")})`);
    this.temporaries.push(name);
  }

  startBatch(name: string, columns: Column[]): Batch {
    return startBatch(this.driver, name, columns, this.eachItem);
  }

  /** The application's own connection could not be left as it was found. */
  override async pipeFrom(other: Session): Promise<Pipe | undefined> {
    const path = other instanceof SqliteSession && other !== this && !this.lease.borrowed && (await other.path());
    return path ? this.attachments.pipeFrom(path) : undefined;
  }

  override async index(name: string, expressions: string[]): Promise<void> {
    const target = `${name} (${expressions.join(", ")})`;
    if (this.indexed.has(target)) return;
    this.indexed.add(target);
    await this.execute(`CREATE INDEX ${temporaryName()} ON ${target}`);
    await this.execute(`ANALYZE temp.${name}`);
  }

  override async learnSpelling(table: Table): Promise<void> {
    for (const column of table.columns.filter(
      ({ valueType, framework }) => valueType.kind === "timestamp" && !framework,
    )) {
      const name = sqlite.quote(column.name);
      const recent = `(SELECT ${name} FROM ${table.sql} LIMIT 10000)`;
      const [sample] = await this.select([name], `FROM ${recent} WHERE typeof(${name}) = 'text' LIMIT 1`);
      if (sample) column.timestampSpelling = spellingOf(sample[0]!) ?? column.timestampSpelling;
      const [largest] = sample
        ? []
        : await this.select([`max(abs(${name}))`], `FROM ${recent} WHERE typeof(${name}) = 'integer'`);
      if (Number(largest?.[0]) >= 100_000_000) column.epochUnits = epochUnitsOf(Number(largest![0]));
    }
  }

  async isSameDatabase(other: Session): Promise<boolean> {
    const own = await this.identities();
    return (await other.identities()).some((identity) => own.includes(identity));
  }

  /** A file may have been moved, or restored in its place. A database in memory has none. */
  async identities(): Promise<string[]> {
    const path = await this.path();
    const stats = path ? statSync(path, { bigint: true, throwIfNoEntry: false }) : undefined;
    return stats ? [`sqlite ${stats.dev} ${stats.ino} ${stats.birthtimeNs}`, `sqlite ${realpathSync(path!)}`] : [];
  }

  private async path(): Promise<string | undefined> {
    this.file ??= (await this.first(["file"], "FROM pragma_database_list WHERE name = 'main'"))?.[0];
    return this.file || undefined;
  }

  async instanceName(): Promise<string | undefined> {
    const [file] = await this.identities();
    return file && `${hostname()} ${file}`;
  }

  /** The database's lock covers them. */
  async lockTables(): Promise<void> {}

  async lockDatabase(): Promise<void> {
    if (this.lease.nested) return;
    // Only temporary tables have been written so far. A reader that turns writer would fail at once instead of waiting.
    await this.execute("COMMIT");
    await this.attachments.detachAll();
    await this.execute("BEGIN IMMEDIATE");
  }

  async peekCounter(table: Table): Promise<CounterState> {
    const exists = await this.select(["1"], "FROM sqlite_master WHERE name = 'sqlite_sequence'");
    const [row] = exists.length
      ? await this.select(["seq"], `FROM sqlite_sequence WHERE name = ${bind(table.name)}`)
      : [];
    return { next: BigInt(row?.[0] ?? 0) + 1n, step: 1n };
  }

  /** There is no other writer, and inserting an id moves the counter past it. */
  claimIds(): Promise<boolean> {
    return Promise.resolve(true);
  }

  async skipIds({ name }: Table, _: Column, last: bigint): Promise<boolean> {
    if (!(await this.first(["1"], "FROM sqlite_master WHERE name = 'sqlite_sequence'"))) return false;
    const moved = await this.execute(`UPDATE sqlite_sequence SET seq = max(seq, ${last}) WHERE name = ${bind(name)}`);
    if (moved === 0) await this.execute(`INSERT INTO sqlite_sequence (name, seq) VALUES (${bind(name)}, ${last})`);
    return true;
  }

  /**
   * SQLite cannot disable a trigger, but dropping one is part of the transaction. One that only keeps a full-text index
   * stays, since the objects do not hold that.
   */
  async suspendTriggers(tables: Table[]): Promise<() => Promise<void>> {
    const names = new Set(tables.flatMap((table) => table.triggers));
    const all = await this.select(["name", "sql"], "FROM sqlite_master WHERE type = 'trigger' ORDER BY rowid");
    const isWritten = (name: string): boolean => tables.some((table) => table.name.toLowerCase() === name);
    const virtual = await this.select(["lower(name)"], "FROM pragma_table_list WHERE type = 'virtual'");
    const indexes = virtual.map(([name]) => name!).filter((name) => !isWritten(name));
    const triggers = all.filter(([name, definition]) => {
      const targets = names.has(name!) ? tablesWrittenBy(definition!) : [];
      const kept = distinct(targets.filter((target) => indexes.includes(target)));
      if (kept.length > 0 && targets.every((target) => kept.includes(target))) return false;
      for (const index of kept) {
        const problem = `the trigger ${name} keeps ${index} up to date, and does not fire`;
        this.observer.warn("virtual-table", `${problem}. Rebuild ${index} after the run.`);
      }
      return names.has(name!);
    });
    for (const [name] of triggers) await this.execute(`DROP TRIGGER main.${sqlite.quote(name!)}`);
    return async () => {
      for (const [, definition] of triggers) await this.execute(definition!);
    };
  }

  looseSequences(): Promise<LooseSequence[]> {
    return Promise.resolve([]);
  }
}
