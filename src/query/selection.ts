import type { Dialect } from "../dialects/dialect.js";
import type { Row } from "../dialects/session.js";
import type { Column } from "../schema/catalog.js";
import type { Field } from "../schema/model.js";
import { naming } from "../values/codec.js";
import type { Cell } from "../values/value.js";
import { columnOf } from "./sql.js";

export type Read<Result> = (row: Row) => Result;

/** Collects a query's columns, each once, and gives for each a function that takes it from a row. */
export class Selection {
  private readonly positions = new Map<string, number>();

  constructor(readonly dialect: Dialect) {}

  get columns(): string[] {
    return this.positions.size > 0 ? [...this.positions.keys()] : ["1"];
  }

  text(sql: string): Read<string | null> {
    const position = this.positions.get(sql) ?? this.positions.size;
    this.positions.set(sql, position);
    return (row) => row[position] as string | null;
  }

  number(sql: string): Read<number> {
    const read = this.text(sql);
    return (row) => Number(read(row));
  }

  flag(condition: string): Read<boolean> {
    const read = this.text(`CASE WHEN ${condition} THEN 1 END`);
    return (row) => read(row) !== null;
  }

  cell(column: Column, sql: string): Read<Cell> {
    const read = this.text(this.dialect.read(column, sql));
    const decode = this.dialect.decoder(column);
    return (row) => {
      const text = read(row);
      try {
        return text === null ? null : decode(text);
      } catch (error) {
        throw naming(error, text);
      }
    };
  }

  field(alias: string, field: Field): Read<Cell> {
    return this.cell(field.column, columnOf(this.dialect, alias, field));
  }

  fields(alias: string, fields: Field[]): Read<Cell[]> {
    const reads = fields.map((field) => this.field(alias, field));
    return (row) => reads.map((read) => read(row));
  }
}
