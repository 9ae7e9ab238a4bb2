import { temporaryName } from "../../dialects/bind.js";
import type { Dialect } from "../../dialects/dialect.js";
import type { Session } from "../../dialects/session.js";
import { and, or } from "../../query/sql.js";
import { type Column, plainColumn, type Table } from "../../schema/catalog.js";

/** A table's rows exactly as they are stored, for copies in temporary tables whose columns are `c0`, `c1`... */
export class ExactRows {
  /** Those that can be written, and the primary key's. */
  readonly columns: Column[];
  /** Positions among them. A table without a primary key is known by its `content`. */
  readonly key: number[];

  constructor(
    readonly dialect: Dialect,
    readonly table: Table,
  ) {
    const columns = table.columns.filter(({ generated, name }) => !generated || table.primaryKey.includes(name));
    this.columns = columns.map((column) => dialect.verbatim(column));
    this.key = table.primaryKey.map((name) => this.positionOf(name));
  }

  get copyColumns(): Column[] {
    return this.columns.map((column, at) => ({ ...column, name: `c${at}` }));
  }

  positionOf(name: string): number {
    return this.columns.findIndex((column) => column.name === name);
  }

  /** The columns of a row of the table itself. */
  own(alias: string): string[] {
    return this.columns.map(({ name }) => `${alias}.${this.dialect.quote(name)}`);
  }

  copied(alias: string): string[] {
    return this.columns.map((_, at) => `${alias}.c${at}`);
  }

  keyOf(row: string[]): string[] {
    return this.key.map((at) => row[at]!);
  }

  sameKey(one: string[], other: string[]): string {
    return and(...this.key.map((at) => `${one[at]} = ${other[at]}`));
  }

  differ(one: string[], other: string[]): string {
    return or(...this.columns.map((column, at) => this.dialect.differs(column, one[at]!, other[at]!)));
  }

  content(row: string[]): string {
    const { dialect } = this;
    return dialect.exactText(dialect.pack(this.columns.map((column, at) => dialect.read(column, row[at]!))));
  }
}

/** Rows that a run may write, and a copy of them from before it did. */
export interface Watch {
  rows: ExactRows;
  before: string;
  /** The tables and the condition that give those rows, as `t`. */
  from: string;
  where: string;
}

/** A temporary table for such rows, after a first column that numbers them. */
export async function createCopy(session: Session, rows: ExactRows): Promise<string> {
  const name = temporaryName();
  const columns = rows.copyColumns;
  await session.createTemporary(
    name,
    [plainColumn("id", rows.dialect.types.integer, "integer"), ...columns],
    [rows.key.map((at) => columns[at]!)],
  );
  return name;
}

/** Once it is filled. */
export async function indexCopy(session: Session, rows: ExactRows, name: string): Promise<void> {
  if (rows.key.length > 0) {
    await session.index(
      name,
      rows.key.map((at) => `c${at}`),
    );
  }
  await session.analyze(name);
}
