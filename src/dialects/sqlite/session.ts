import { isUtf8 } from "node:buffer";
import type { Column, Table } from "../../schema/catalog.js";
import { DbgraftError } from "../../support/errors.js";
import { BATCH_BYTES, BATCH_ROWS } from "../../support/limits.js";
import type { Observer } from "../../support/observer.js";
import { abbreviate } from "../../support/text.js";
import { bind } from "../bind.js";
import { type Lease, type Purpose, type Row, Session, temporaryName } from "../session.js";
import { readCatalog } from "./catalog.js";
import { sqlite } from "./dialect.js";
import type { Driver } from "./driver.js";
import { learnFrom } from "./timestamps.js";
import { unpackToken } from "./values.js";

/** Each crossing of the driver is slow, so rows cross it in both directions as batches of JSON. */
export class SqliteSession extends Session {
  readonly dialect = sqlite;
  private hasDeferredKeys = false;
  private eachItem = "jsonb_each";
  private readonly indexed = new Set<string>();

  constructor(
    private readonly driver: Driver,
    lease: Lease,
    observer: Observer,
  ) {
    super(lease, observer);
  }

  async begin(purpose: Purpose): Promise<void> {
    await this.execute(this.lease.nested ? "SAVEPOINT dbgraft" : "BEGIN");
    const facts = ["sqlite_version()", "foreign_keys", "defer_foreign_keys"];
    const [version, enforcesKeys, defersKeys] = (
      await this.select(facts, "FROM pragma_foreign_keys, pragma_defer_foreign_keys")
    )[0]!;
    const minor = Number(version!.split(".")[1]);
    if (minor < 44) throw new DbgraftError("CONNECTION", `SQLite ${version} is too old: use sqlite3 5.1.7 or later.`);
    if (minor < 51) this.eachItem = "json_each";
    // On a connection of our own, foreign keys stay off: every reference is checked before it is written, and
    // SQLite's deferred checks scan a child table once per parent row.
    this.cascadesUpdates = enforcesKeys === "1";
    this.hasDeferredKeys = purpose === "write" && this.cascadesUpdates && defersKeys === "0";
    if (this.hasDeferredKeys) await this.execute("PRAGMA defer_foreign_keys = ON");
    if (purpose === "read" || this.lease.borrowed) return;
    for (const pragma of ["cache_size = -12000", "temp.cache_size = -12000", "analysis_limit = 200"]) {
      await this.execute(`PRAGMA ${pragma}`);
    }
  }

  override async finish(commit: boolean): Promise<void> {
    await super.finish(commit);
    if (this.hasDeferredKeys) await this.execute("PRAGMA defer_foreign_keys = OFF");
  }

  readCatalog(): Promise<Table[]> {
    return readCatalog(this.driver);
  }

  async select(columns: string[], rest: string): Promise<Row[]> {
    const rows = await this.driver.all<{ line: Buffer }>(`SELECT CAST(${lineOf(columns)} AS BLOB) AS line ${rest}`);
    return rows.map(({ line }) => JSON.parse(this.decode(line)) as Row);
  }

  /** The driver has no cursor, so the result goes to a temporary table, which also works on a read-only file. */
  async *stream(columns: string[], rest: string): AsyncIterable<Row[]> {
    const name = temporaryName();
    await this.execute(`CREATE TEMPORARY TABLE ${name} (line TEXT)`);
    this.temporaries.push(name);
    const total = await this.execute(`INSERT INTO ${name} SELECT ${lineOf(columns)} ${rest}`);
    const fetchAfter = (done: number): Promise<Buffer> | undefined => {
      const fetched = done < total ? this.fetchLines(name, done) : undefined;
      // If the consumer stops early, nobody waits for this.
      fetched?.catch(() => undefined);
      return fetched;
    };
    let done = 0;
    for (let next = fetchAfter(0); next;) {
      const rows = JSON.parse(`[${this.decode(await next)}]`) as Row[];
      done += rows.length;
      next = fetchAfter(done);
      yield rows;
    }
    await this.execute(`DROP TABLE ${name}`);
    this.temporaries.splice(this.temporaries.indexOf(name), 1);
  }

  private async fetchLines(name: string, after: number): Promise<Buffer> {
    const [result] = await this.driver.all<{ lines: Buffer }>(`
      WITH RECURSIVE batch (last, bytes) AS (
        SELECT ${after}, 0 UNION ALL
        SELECT rowid, bytes + octet_length(line) FROM batch JOIN ${name} ON rowid = last + 1
        WHERE bytes < ${BATCH_BYTES} AND last < ${after + BATCH_ROWS})
      SELECT CAST(group_concat(line, ',' || char(10)) AS BLOB) AS lines FROM ${name}
      WHERE rowid > ${after} AND rowid <= (SELECT max(last) FROM batch)`);
    return result!.lines;
  }

  /** SQLite stores any bytes as text, and the driver would replace those that are not UTF-8 in silence. */
  private decode(bytes: Buffer): string {
    if (bytes[0] === 0) return Buffer.from(bytes).swap16().toString("utf16le");
    if (bytes[1] === 0) return bytes.toString("utf16le");
    if (isUtf8(bytes)) return bytes.toString();
    const line = bytes
      .toString("latin1")
      .split("\n")
      .find((text) => !isUtf8(Buffer.from(text, "latin1")))!;
    const first = abbreviate(String((JSON.parse(line.replace(/,$/, "")) as Row)[0]).slice(1), 40);
    throw new DbgraftError("VALUE", `the row that starts with ${first} holds text that is not UTF-8. Mend it first.`);
  }

  execute(statement: string): Promise<number> {
    return this.driver.run(statement);
  }

  async createTemporary(name: string, columns: Column[]): Promise<void> {
    const [id, ...others] = this.definitions(columns);
    await this.execute(`CREATE TEMPORARY TABLE ${name} (${[`${id} PRIMARY KEY`, ...others].join(", ")})`);
    this.temporaries.push(name);
  }

  async bulkInsert(name: string, columns: Column[], rows: string[][]): Promise<void> {
    const values = columns.map((_, at) =>
      unpackToken(
        "value",
        at,
        rows.some((row) => row[at]!.startsWith("[")),
      ),
    );
    const names = columns.map((column) => column.name).join(", ");
    const statement = `INSERT INTO ${name} (${names}) SELECT ${values.join(", ")} FROM ${this.eachItem}(?)`;
    await this.driver.run(statement, `[[${rows.map((row) => row.join()).join("],[")}]]`);
  }

  override async index(name: string, expressions: string[]): Promise<void> {
    const target = `${name} (${expressions.join(", ")})`;
    if (this.indexed.has(target)) return;
    this.indexed.add(target);
    await this.execute(`CREATE INDEX ${temporaryName()} ON ${target}`);
    await this.execute(`ANALYZE temp.${name}`);
  }

  override async learnSpelling(table: Table): Promise<void> {
    for (const column of table.columns.filter(({ type, owner }) => type.kind === "timestamp" && !owner)) {
      const name = sqlite.quote(column.name);
      const recent = `(SELECT ${name} FROM ${table.sql} LIMIT 10000)`;
      const [sample] = await this.select([name], `FROM ${recent} WHERE typeof(${name}) = 'text' LIMIT 1`);
      if (sample) learnFrom(column, sample[0]!);
    }
  }

  /** The database's lock covers them. */
  async lockTables(): Promise<void> {}

  async lockDatabase(): Promise<void> {
    if (this.lease.nested) return;
    // Only temporary tables have been written so far. A reader that turns writer would fail at once instead of waiting.
    await this.execute("COMMIT");
    await this.execute("BEGIN IMMEDIATE");
  }

  async peekCounter(table: Table): Promise<{ next: bigint; step: bigint }> {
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
}

function lineOf(columns: string[]): string {
  return `json_array(${columns.map((sql) => sqlite.asText(sql)).join(", ")})`;
}
