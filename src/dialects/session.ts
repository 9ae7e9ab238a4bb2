import { type Column, type Table, typeDefinition } from "../schema/catalog.js";
import { DbgraftError } from "../support/errors.js";
import type { Observer } from "../support/observer.js";
import type { Dialect } from "./dialect.js";
import type { Pipe } from "./pipe.js";

export type Row = (string | null)[];

/** What a query is to give: an expression as text, or a column's value as `Dialect.decoder` takes it. */
export type Output = string | { column: Column; sql: string };

export function outputSql(dialect: Dialect, output: Output): string {
  return typeof output === "string" ? output : dialect.read(output.column, output.sql);
}

export function rowBytes(row: Row): number {
  let bytes = 0;
  for (const text of row) bytes += (text?.length ?? 0) + 1;
  return bytes;
}

/** `compare` may make temporary tables, but changes nothing else. */
export type Purpose = "read" | "compare" | "write";

export interface Lease {
  /** The connection is the application's, so it has to be left as it was found. */
  borrowed: boolean;
  /** The application has a transaction open, which is not ours to end. */
  nested: boolean;
  release(): Promise<void>;
}

/** Statements for tables that may refer to each other. */
export interface WriteGroup {
  updates: string[];
  inserts: string[];
  cyclic: boolean;
  hasRules?: boolean;
}

/** The rows of a table that pass a condition, which names the table by its `sql`: not every engine takes an alias. */
export interface Deletion {
  table: Table;
  where: string;
}

export function deleteStatement({ table, where }: Deletion): string {
  return `DELETE FROM ${table.ownRowsSql} WHERE ${where}`;
}

/** Rows on their way into a temporary table. Each becomes one text at once, which is far lighter than its tokens. */
export interface Batch {
  /** Takes a token from `Dialect.encoder` for each column, and returns the row's size. */
  add(tokens: string[]): number;
  send(): Promise<void>;
}

/** The engine refused one row of a bulk insert. */
export class BulkError extends DbgraftError {
  constructor(
    message: string,
    readonly row: number,
    readonly column?: string,
  ) {
    super("VALUE", message);
  }
}

export interface CounterState {
  next: bigint;
  step: bigint;
  /** Other connections may have drawn lower numbers ahead of need. */
  isCached?: boolean;
}

/** A sequence that is no column's counter, though an application may draw from it. */
export interface LooseSequence {
  name: string;
  /** The table and column that the catalog says it belongs to, if any. */
  owner?: { table: string; column: string };
  /** Undefined if it may not be read. */
  next?: bigint;
  /** The statement that makes it go on after a number. */
  setSql: (last: bigint) => string;
}

/** Of a temporary table, whose names need no quotes. */
export function namesOf(columns: Column[]): string {
  return columns.map(({ name }) => name).join(", ");
}

/** One connection and its one transaction. Every failure is a DbgraftError. */
export abstract class Session {
  abstract readonly dialect: Dialect;
  /** False where ON UPDATE CASCADE is left to the caller. */
  cascadesUpdates = true;
  /** False where the engine takes a row whose foreign key names nothing. */
  enforcesKeys = true;
  /** The user's grants may hide whole tables. Known once the catalog is read. */
  mayHideTables = false;
  /** True where ids are taken only by inserting the highest of them. */
  readonly claimsIdsByInserting: boolean = false;
  protected readonly temporaries: string[] = [];

  constructor(
    protected readonly lease: Lease,
    protected readonly observer: Observer,
  ) {}

  /** False in the application's transaction. */
  get ownsTransaction(): boolean {
    return !this.lease.nested;
  }

  abstract begin(purpose: Purpose): Promise<void>;
  abstract readCatalog(): Promise<Table[]>;

  /** From now on, tables that keep their history are read as they were at this instant, a timestamp's cell. */
  readAsOf(_instant: string): Promise<void> {
    const problem =
      "--as-of reads MariaDB's system-versioned tables, and this engine has none. Dump from a restored backup instead.";
    return Promise.reject(new DbgraftError("USAGE", problem));
  }

  /** For small results. `rest` starts with FROM. */
  abstract select(outputs: Output[], rest: string): Promise<Row[]>;
  /** For results of any size. Other statements may run between the batches. */
  abstract stream(outputs: Output[], rest: string): AsyncIterable<Row[]>;
  /** `stream` for rows of one value, which is JSON on one line and never null. */
  streamJson(sql: string, rest: string): AsyncIterable<Row[]> {
    return this.stream([sql], rest);
  }

  /** Returns the number of rows that it wrote. */
  abstract execute(statement: string): Promise<number>;

  /**
   * The first column is an integer that identifies the row.
   * @param likelyIndexes For an engine that cannot add an index later without committing.
   */
  abstract createTemporary(name: string, columns: Column[], likelyIndexes: Column[][]): Promise<void>;
  abstract startBatch(name: string, columns: Column[]): Batch;

  /** For the rows as the other session's transaction sees them, if there is a way. Before `lockDatabase`. */
  pipeFrom(_other: Session): Promise<Pipe | undefined> {
    return Promise.resolve(undefined);
  }

  /**
   * Keeps out other loads and merges until the transaction ends. Nothing but temporary tables may be written before.
   * @param toleratesInserts A constraint refuses every new row of another writer's that would make the run wrong.
   */
  abstract lockDatabase(toleratesInserts: boolean): Promise<void>;

  /** From now until the transaction ends, what is read of these tables is current, and no other writer changes it. */
  abstract lockTables(written: Table[], read: Table[]): Promise<void>;

  /** What the column's counter would give next, without taking it. */
  abstract peekCounter(table: Table, column: Column): Promise<CounterState>;

  /** Whether another connection is to this very database, under whichever name, and not to a copy of it. */
  abstract isSameDatabase(other: Session): Promise<boolean>;

  /** Where tables without a schema in their names are, if the engine has schemas. */
  defaultSchema?: string;

  /** What this database can be known by later. Any one of them is enough. */
  abstract identities(): Promise<string[]>;

  /** What tells this database from every other, its copies too, as far as the engine has such a thing. */
  abstract instanceName(): Promise<string | undefined>;

  async first(outputs: Output[], rest: string): Promise<Row | undefined> {
    const [row] = await this.select(outputs, `${rest} LIMIT 1`);
    return row;
  }

  async count(rest: string): Promise<number> {
    const [row] = await this.select(["count(*)"], rest);
    return Number(row![0]);
  }

  /** `execute` for an INSERT or UPDATE of a temporary table, which fires none of the application's triggers. */
  writeTemporary(statement: string): Promise<number> {
    return this.execute(statement);
  }

  /** A query as a table that an update can join. */
  joinable(select: string, alias: string): Promise<string> {
    return Promise.resolve(`(${select}) AS ${alias}`);
  }

  /**
   * Locks the rows of a query's alias, where `lockTables` may have fallen short. A lock for a delete also keeps
   * others from adding rows whose foreign keys point at them.
   */
  async lockRows(_rest: string, _alias: string, _intent: "compare" | "delete"): Promise<void> {}

  /** A hint that a temporary table is about to be searched by these expressions. */
  async index(_name: string, _expressions: string[]): Promise<void> {}
  /** A hint that rows of a temporary table are about to be fetched one by one, by their first column. */
  async indexIds(_name: string): Promise<void> {}
  /** A hint that a temporary table has changed much. */
  async analyze(_name: string): Promise<void> {}
  /** Lets the dialect see how the table spells its values, before `encoder` is used for it. */
  async learnSpelling(_table: Table): Promise<void> {}
  /** Raises now what the commit would raise. */
  async checkDeferredConstraints(): Promise<void> {}

  /**
   * Sees to it that the counter continues after `last`.
   * @param first The lowest id that was chosen from `peekCounter`, if any was.
   * @returns False if the counter has meanwhile given that id to someone else.
   */
  abstract claimIds(table: Table, column: Column, first: bigint | undefined, last: bigint): Promise<boolean>;

  /** After `claimIds`, for ids that no row is inserted with: sees to it that none ever is. Returns whether it could. */
  abstract skipIds(table: Table, column: Column, last: bigint): Promise<boolean>;

  /**
   * Keeps the tables' triggers from firing in this transaction. Foreign keys stay as they are.
   * @returns What brings them back, which must be called before the commit.
   */
  abstract suspendTriggers(tables: Table[]): Promise<() => Promise<void>>;

  /** @param tables Every table, for the counters that they have. */
  abstract looseSequences(tables: Table[]): Promise<LooseSequence[]>;

  async dropTemporary(name: string): Promise<void> {
    await this.execute(`DROP TABLE ${name}`);
    this.temporaries.splice(this.temporaries.indexOf(name), 1);
  }

  /** Returns the number of rows written. Updates come first, since one may free a value that a new row takes. */
  async writeGroup({ updates, inserts }: WriteGroup): Promise<number> {
    let written = 0;
    for (const statement of [...updates, ...inserts]) written += await this.execute(statement);
    return written;
  }

  /**
   * Every delete from the application's tables goes through here. Returns the number of rows.
   * @param cyclic The rows may refer to each other.
   */
  deleteRows(deletions: Deletion[], cyclic = false): Promise<number> {
    return this.writeGroup({ updates: [], inserts: deletions.map(deleteStatement), cyclic });
  }

  /** Creates a lasting table that is gone again if the transaction does not commit. */
  async createTable(name: string, definition: string): Promise<void> {
    await this.execute(`CREATE TABLE IF NOT EXISTS ${name} (${definition})`);
  }

  /** Ends a run that is not to commit, while there is time to warn of what a rollback leaves. `finish` still follows. */
  async abandon(): Promise<void> {}

  async finish(commit: boolean): Promise<void> {
    if (commit && this.lease.borrowed) await this.dropTemporaries();
    if (!this.lease.nested) return void (await this.execute(commit ? "COMMIT" : "ROLLBACK"));
    if (!commit) await this.execute("ROLLBACK TO SAVEPOINT dbgraft");
    await this.execute("RELEASE SAVEPOINT dbgraft");
  }

  close(): Promise<void> {
    return this.lease.release();
  }

  protected async dropTemporaries(): Promise<void> {
    for (const name of this.temporaries.splice(0)) await this.execute(`DROP TABLE IF EXISTS ${name}`);
  }

  protected definitions(columns: Column[]): string[] {
    return columns.map((column) => `${column.name} ${typeDefinition(column)}`);
  }
}
