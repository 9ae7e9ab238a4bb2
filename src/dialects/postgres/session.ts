import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Column, Table } from "../../schema/catalog.js";
import { distinct } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { BATCH_ROWS } from "../../support/limits.js";
import type { Observer } from "../../support/observer.js";
import { Spool } from "../../support/spool.js";
import { bind, temporaryName } from "../bind.js";
import { catalogOf } from "../known-catalogs.js";
import type { Pipe } from "../pipe.js";
import {
  type Batch,
  type CounterState,
  type Lease,
  type LooseSequence,
  namesOf,
  type Output,
  outputSql,
  type Purpose,
  type Row,
  rowBytes,
  Session,
  type WriteGroup,
} from "../session.js";
import { readCatalogStamp } from "./catalog-stamp.js";
import { readCatalog } from "./catalog.js";
import { postgres } from "./dialect.js";
import type { Driver } from "./driver.js";
import { JoinGuard } from "./join-guard.js";
import { advanceSequence, readLooseSequences, readSequence } from "./sequences.js";
import { applySettings, prepareSession } from "./settings.js";
import { disableTriggers } from "./triggers.js";

/** A query may have 1664 outputs, among them what it sorts by. */
const MOST_OUTPUTS = 1000;

const BEGIN: Record<Purpose, string> = {
  read: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
  compare: "BEGIN ISOLATION LEVEL REPEATABLE READ",
  // What was committed while we waited for the locks must be seen.
  write: "BEGIN ISOLATION LEVEL READ COMMITTED; SET CONSTRAINTS ALL DEFERRED",
};

/** "dbgraft" in ASCII. */
const MERGE_LOCK = 0x64626772616674n;
const LOCK_SECONDS = 60;

export class PostgresSession extends Session {
  readonly dialect = postgres;
  private callersSettings: Record<string, string> = {};
  /** The role may only read some table that the run needs, and that takes more to lock. */
  private lacksLock = false;
  private readonly guard: JoinGuard;

  constructor(
    private readonly driver: Driver,
    lease: Lease,
    observer: Observer,
    /** In place of the role's search path. */
    private readonly schemas?: string,
  ) {
    super(lease, observer);
    this.guard = new JoinGuard(driver);
  }

  async begin(purpose: Purpose): Promise<void> {
    const { nested } = this.lease;
    await this.execute(nested ? "SAVEPOINT dbgraft" : BEGIN[purpose]);
    const found = await prepareSession(this, nested, this.schemas);
    this.defaultSchema = found.defaultSchema;
    this.driver.statementTimeout = found.statementTimeout;
    this.callersSettings = found.settings;
  }

  override async finish(commit: boolean): Promise<void> {
    if (commit && this.lease.nested) await applySettings(this, this.callersSettings);
    await super.finish(commit);
  }

  async readCatalog(): Promise<Table[]> {
    return catalogOf(await readCatalogStamp(this.driver), () => readCatalog(this.driver));
  }

  async select(outputs: Output[], rest: string): Promise<Row[]> {
    const statement = selectOf(outputs, rest);
    const { rows } = await this.guard.run(statement, () => this.driver.query(statement));
    return rows.map((row) => unpacked(row, outputs));
  }

  /** FETCH counts rows, not bytes, so each fetch goes through a spool, which keeps wide rows out of memory. */
  async *stream(outputs: Output[], rest: string): AsyncIterable<Row[]> {
    const cursor = temporaryName();
    const declaration = `DECLARE ${cursor} NO SCROLL CURSOR FOR ${selectOf(outputs, rest)}`;
    await this.guard.run(declaration, () => this.execute(declaration));
    const fetch = (): { spool: Spool<Row>; filled: Promise<void> } => {
      const spool = new Spool<Row>();
      const filled = this.driver.eachRow(`FETCH ${BATCH_ROWS} FROM ${cursor}`, (row) =>
        spool.push(unpacked(row, outputs), rowBytes(row)),
      );
      // If the consumer stops early, nobody waits for this.
      filled.catch(() => undefined);
      return { spool, filled };
    };
    let next: ReturnType<typeof fetch> | undefined = fetch();
    try {
      while (next) {
        await next.filled;
        const spool: Spool<Row> = next.spool;
        next = spool.length === BATCH_ROWS ? fetch() : undefined;
        yield* spool.drain();
      }
    } finally {
      await next?.filled.catch(() => undefined);
      next?.spool.close();
    }
    // Nothing needs to wait for this, and the end of the transaction would close it too.
    this.execute(`CLOSE ${cursor}`).catch(() => undefined);
  }

  async execute(statement: string): Promise<number> {
    return (await this.driver.query(statement)).rowCount ?? 0;
  }

  override writeTemporary(statement: string): Promise<number> {
    return this.guard.run(statement, () => this.execute(statement));
  }

  /** No index: whole tables are joined by hashing, and an index would only slow every update. */
  async createTemporary(name: string, columns: Column[]): Promise<void> {
    await this.execute(`CREATE TEMPORARY TABLE ${name} (${this.definitions(columns).join(", ")}) ON COMMIT DROP`);
    this.temporaries.push(name);
  }

  /** Our own commit drops them. */
  protected override async dropTemporaries(): Promise<void> {
    const names = this.temporaries.splice(0);
    if (this.lease.nested && names.length > 0) await this.execute(`DROP TABLE IF EXISTS ${names.join(", ")}`);
  }

  startBatch(name: string, columns: Column[]): Batch {
    const lines: string[] = [];
    return {
      add(tokens) {
        const line = tokens.join("\t");
        lines.push(line);
        return line.length;
      },
      send: () => {
        this.guard.rows += lines.length;
        return this.driver.copy(`COPY ${name} (${namesOf(columns)}) FROM STDIN`, `${lines.join("\n")}\n`);
      },
    };
  }

  override pipeFrom(other: Session): Promise<Pipe | undefined> {
    if (!(other instanceof PostgresSession) || other === this) return Promise.resolve(undefined);
    return Promise.resolve({
      isAttached: false,
      tableSql: (table) => table.ownRowsSql,
      // The engine has held each value to its own type, but not to one that only the application knows.
      staysAsStored: ({ valueType, storedKind }) => (valueType.kind === storedKind ? "1 = 1" : undefined),
      copy: async (name, columns, select) => {
        this.guard.rows += await other.driver.pipe(
          select,
          this.driver,
          `COPY ${name} (${namesOf(columns)}) FROM STDIN`,
        );
      },
    });
  }

  /** PostgreSQL never analyzes a temporary table by itself. */
  override async analyze(name: string): Promise<void> {
    await this.execute(`ANALYZE ${name}`);
  }

  override async indexIds(name: string): Promise<void> {
    await this.execute(`CREATE INDEX IF NOT EXISTS ${name}_id ON ${name} (id)`);
  }

  /** An advisory lock belongs to one database of one server. */
  async isSameDatabase(other: Session): Promise<boolean> {
    if (!(other instanceof PostgresSession)) return false;
    const tryLock = `pg_try_advisory_xact_lock(${randomInt(2 ** 47)})`;
    await this.select([tryLock], "");
    const [row] = await other.select([tryLock], "");
    return row![0] === "f";
  }

  /** A standby that has taken over has the same. */
  async identities(): Promise<string[]> {
    const [row] = await this.select(["datname", "oid"], "FROM pg_database WHERE datname = current_database()");
    return [`postgres ${row!.join(" ")}`];
  }

  /** A copy of the whole server's files has the same. */
  async instanceName(): Promise<string | undefined> {
    const [mayRead] = (await this.first(
      ["has_function_privilege(to_regprocedure('pg_control_system()'), 'EXECUTE')"],
      "",
    ))!;
    const server = mayRead === "t" && (await this.first(["system_identifier"], "FROM pg_control_system()"));
    const schema = this.defaultSchema === "public" ? [] : [this.defaultSchema];
    return server ? [server[0], ...(await this.identities()), ...schema].join(" ") : undefined;
  }

  async lockDatabase(): Promise<void> {
    await this.select([`pg_advisory_xact_lock(${MERGE_LOCK})`], "");
  }

  /** A new row in a table that could not be locked still has to lock its parent. */
  override async lockRows(rest: string, alias: string, intent: "compare" | "delete"): Promise<void> {
    if (intent === "delete" && this.lacksLock) {
      await this.count(`FROM (SELECT 1 ${rest} FOR UPDATE OF ${alias}) AS locked`);
    }
  }

  async lockTables(written: Table[], read: Table[]): Promise<void> {
    const tables = distinct([...written, ...read.filter(({ role, isUnreadable }) => role === "data" && !isUnreadable)]);
    if (tables.length === 0) return;
    const names = `json_array_elements_text(${bind(JSON.stringify(tables.map((table) => table.sql)))}) AS name`;
    const lockable = await this.select(
      ["name", "quote_literal(current_setting('lock_timeout'))"],
      `FROM ${names} WHERE has_table_privilege(name, 'UPDATE, DELETE') ORDER BY name`,
    );
    this.lacksLock ||= lockable.length < tables.length;
    if (lockable.length === 0) return;
    const locking = [
      "SAVEPOINT dbgraft_lock",
      // Giving up before the server's deadlock check means that it is never the application that gets aborted.
      "SET LOCAL lock_timeout = '400ms'",
      `LOCK TABLE ${lockable.map(([name]) => name).join(", ")} IN SHARE ROW EXCLUSIVE MODE`,
      `SET LOCAL lock_timeout = ${lockable[0]![1]}`,
    ];
    for (const deadline = Date.now() + LOCK_SECONDS * 1000; ; await sleep(100)) {
      try {
        return void (await this.execute(locking.join("; ")));
      } catch (error) {
        if (!(error instanceof DbgraftError) || error.code !== "LOCKED") throw error;
        if (Date.now() > deadline) {
          throw new DbgraftError(
            "LOCKED",
            `another transaction has kept the tables locked for ${LOCK_SECONDS} s. Try again later.`,
          );
        }
        await this.execute("ROLLBACK TO SAVEPOINT dbgraft_lock; RELEASE SAVEPOINT dbgraft_lock");
      }
    }
  }

  peekCounter(_: Table, column: Column): Promise<CounterState> {
    return readSequence(this.driver, column.counter!.name);
  }

  claimIds(_: Table, column: Column, first: bigint | undefined, last: bigint): Promise<boolean> {
    return advanceSequence(this.driver, column.counter!.name, first, last);
  }

  /** `claimIds` has moved the sequence. */
  skipIds(): Promise<boolean> {
    return Promise.resolve(true);
  }

  suspendTriggers(tables: Table[]): Promise<() => Promise<void>> {
    return disableTriggers(this.driver, tables);
  }

  looseSequences(tables: Table[]): Promise<LooseSequence[]> {
    return readLooseSequences(this.driver, tables);
  }

  /** Foreign keys are checked at the end of a statement, so one statement can close a cycle of NOT NULL keys. */
  override async writeGroup(group: WriteGroup): Promise<number> {
    const statements = [...group.updates, ...group.inserts];
    if (!group.cyclic || statements.length < 2) return super.writeGroup(group);
    // A table with a rule cannot be written inside WITH. An update may point at a new row, so those come first.
    if (group.hasRules) {
      return super.writeGroup({ ...group, updates: [], inserts: [...group.inserts, ...group.updates] });
    }
    const steps = statements.map((statement, step) => `step${step} AS (${statement} RETURNING 1)`);
    const counts = statements.map((_, step) => `(SELECT count(*) FROM step${step})`);
    const { rows } = await this.driver.query(`WITH ${steps.join(", ")} SELECT ${counts.join(", ")}`);
    return rows[0]!.reduce((total, count) => total + Number(count), 0);
  }

  override async checkDeferredConstraints(): Promise<void> {
    await this.execute("SET CONSTRAINTS ALL IMMEDIATE");
  }
}

function selectOf(outputs: Output[], rest: string): string {
  const items = outputs.map((output) => outputSql(postgres, output));
  return `SELECT ${items.length > MOST_OUTPUTS ? postgres.pack(items) : items.join(", ")} ${rest}`;
}

function unpacked(row: Row, outputs: Output[]): Row {
  return outputs.length > MOST_OUTPUTS ? (JSON.parse(row[0]!) as Row) : row;
}
