import type { Pipe } from "../../dialects/pipe.js";
import { identitySql } from "../../dump/reading.js";
import { Query } from "../../query/selection.js";
import { and, columnOf, exists, tableOf } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { Comparison, type Copies, type Differences } from "./comparison.js";

type Side = keyof Copies;

/** Where the other two databases are attached to this one, the engine compares them by itself. */
export class JoinedComparison extends Comparison {
  constructor(
    copies: Copies,
    private readonly pipes: Record<"base" | "theirs", Pipe>,
  ) {
    super(copies);
  }

  async *differences(): AsyncIterable<Differences> {
    const { seen } = this;
    const { session, model } = this.copies.ours;
    for (const side of ["base", "theirs"] as const) seen[side].rows = await session.count(`FROM ${this.table(side)}`);
    const sides = ["theirs", "ours"] as const;
    const joins = sides.map((side) => `LEFT JOIN ${this.table(side)} ON ${this.isSameRow(side)}`);
    const joined = `FROM ${this.table("base")} ${joins.join(" ")}`;
    const has = (side: Side): string => `${this.column(side, model.primaryKey[0]!)} IS NOT NULL`;
    const isUnchanged = and(...sides.flatMap((side) => [has(side), this.areEqual(side, model.fields)]));

    const query = new Query(session);
    const identity = query.text(this.identity("base"));
    const [isThere, isHere] = sides.map((side) => query.flag(has(side)));
    for await (const rows of session.stream(query.columns, `${joined} WHERE NOT (${isUnchanged})`)) {
      seen.base.differing += rows.length;
      seen.theirs.differing += rows.filter(isThere!).length;
      const unshared = rows.filter((row) => !isThere!(row) || !isHere!(row));
      yield { differing: rows.map((row) => identity(row)!), unshared: unshared.map((row) => identity(row)!) };
    }
    for (const side of sides) {
      const isNew = `NOT ${exists(this.table("base"), this.isSameRow(side))}`;
      for await (const rows of session.stream([this.identity(side)], `FROM ${this.table(side)} WHERE ${isNew}`)) {
        const added = rows.map(([text]) => text!);
        if (side === "theirs") seen.theirs.differing += added.length;
        yield { differing: side === "theirs" ? added : [], unshared: added };
      }
    }
    const newestFirst = model.primaryKey.map((field) => `${this.column("base", field)} DESC`).join(", ");
    const last = await session.first([this.identity("base")], `${joined} WHERE ${isUnchanged} ORDER BY ${newestFirst}`);
    this.lastUnchanged = last ? [last[0]!] : [];
  }

  /** Each side's alias is its name. */
  private table(side: Side): string {
    const { model } = this.copies[side];
    return side === "ours" ? tableOf(model, side) : `${this.pipes[side].tableSql(model.table)} AS ${side}`;
  }

  private identity(side: Side): string {
    const { session, model } = this.copies[side];
    return identitySql(session.dialect, model, side);
  }

  /** @param field One of ours. */
  private column(side: Side, field: Field): string {
    const { session, model } = this.copies[side];
    return columnOf(session.dialect, side, model.fields[field.model.fields.indexOf(field)]!);
  }

  private areEqual(side: Side, fields: Field[]): string {
    const { dialect } = this.copies.ours.session;
    const differs = (field: Field): string =>
      dialect.differs(field.column, this.column(side, field), this.column("base", field));
    return and(...fields.map((field) => `NOT (${differs(field)})`));
  }

  /** An index finds a key under its collation, but one that is spelled otherwise is another. */
  private isSameRow(side: Side): string {
    const { primaryKey } = this.copies.ours.model;
    const found = primaryKey.map((field) => `${this.column(side, field)} = ${this.column("base", field)}`);
    return and(...found, this.areEqual(side, primaryKey));
  }
}
