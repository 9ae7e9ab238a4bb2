import { typesInUse } from "../../query/generic-types.js";
import { Selection } from "../../query/selection.js";
import { and, columnOf, keyIn, tableOf } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { remember } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { INT64 } from "../../values/codec.js";
import { inState } from "../conditions.js";
import { highestRecordedId } from "../record.js";
import type { Stage } from "../stage/tables.js";
import type { Work } from "../work.js";

/** The numbers that a stage's new rows take from a column's counter. */
export interface Claim {
  field: Field;
  /** The lowest of those that were chosen here; undefined if the fixtures gave them all. */
  first?: bigint;
  last: bigint;
}

const larger = (a: bigint, b: bigint): bigint => (a > b ? a : b);

/** Chooses ids for new rows. Nothing is taken from a counter until the rows are written. */
export class Allocator {
  readonly claims = new Map<Stage, Claim[]>();
  /** By counter, since tables may share one. */
  private readonly highestChosen = new Map<unknown, bigint>();

  constructor(
    private readonly work: Work,
    /** How many numbers to leave to an application that is drawing from the same counters. */
    private readonly margin: bigint,
  ) {}

  async allocate(stage: Stage): Promise<void> {
    const { work } = this;
    const { model } = stage;
    if (work.openRows(stage) === 0 || work.rules.excluded.has(model)) return;
    for (const field of stage.values) {
      if (field === model.id || (field.column.counter && !field.reference)) await this.number(stage, field);
      else if (model.primaryKey.includes(field)) await this.completeKey(stage, field);
    }
  }

  private async number(stage: Stage, field: Field): Promise<void> {
    const { work } = this;
    const isId = field === stage.model.id;
    const renumbers = isId && stage.isRenumbered;
    const given = stage.value("s", field);
    const lacks = renumbers ? "1 = 1" : stage.hasShape("s", (shape) => !shape.fields.has(field) && !field.makeDefault);
    const rows = `FROM ${stage.name} AS s WHERE ${inState("s", "open")}`;
    const amount = lacks === "1 = 1" ? work.openRows(stage) : lacks ? await work.count(`${rows} AND ${lacks}`) : 0;
    const highestGiven = renumbers ? 0n : await this.highest(field, given, rows);
    const claim: Claim = { field, last: highestGiven };
    if (field.column.counter) remember(this.claims, stage, () => []).push(claim);
    if (amount === 0) return;
    if (!field.column.counter && !stage.model.generatesIds) return this.completeKey(stage, field);

    const { first, step } = await this.chooseRange(field, BigInt(amount), highestGiven);
    Object.assign(claim, { first, last: first + step * BigInt(amount - 1) });
    const nth = (position: string): string => `(${first} + (${position} - 1) * ${step})`;
    // Where every row is new and they are in order, no statement is needed.
    if (isId && amount === stage.rows && stage.idsRise) return void (stage.numbering = (alias) => nth(`${alias}.id`));
    const ranked = `SELECT s.id, row_number() OVER (ORDER BY ${renumbers ? `${given}, ` : ""}s.id) AS position ${rows} AND ${lacks}`;
    const column = isId ? stage.keyColumn(field) : stage.valueColumn(field);
    await work.update(stage, "w", {
      set: [[column, nth("n.position")]],
      from: [`(${ranked}) AS n`],
      where: "n.id = w.id",
    });
  }

  private async chooseRange(
    field: Field,
    amount: bigint,
    highestGiven: bigint,
  ): Promise<{ first: bigint; step: bigint }> {
    const { work } = this;
    const { model, column } = field;
    const { counter } = column;
    const asksCounter = counter && work.rules.command !== "diff";
    const { next, step } = asksCounter ? await work.session.peekCounter(model.table, column) : { next: 1n, step: 1n };
    const rawIds = work.staging.filler.highestRawIds;
    // A counter may lag behind its rows. An id that a reference gave as it is must not come to mean a new row.
    let floor = [
      await this.highest(field, columnOf(work.dialect, "t", field), `FROM ${model.table.sql} AS t WHERE 1 = 1`),
      highestGiven,
      this.highestChosen.get(counter?.name ?? field) ?? 0n,
      ...(field === model.id ? [rawIds.get(model), rawIds.get(undefined)].map((id) => BigInt(id ?? 0)) : []),
      field === model.id && (!counter || counter.implicit) ? await highestRecordedId(work, model) : 0n,
      next - 1n + this.margin,
    ].reduce(larger);
    for (;;) {
      const first = next + ((floor - next + step) / step) * step;
      const last = first + step * (amount - 1n);
      const limit = (column.valueType.range ?? INT64)[1];
      if (last > limit) {
        const problem = `its ${amount} new rows need ids up to ${last}, which would overflow the column ${column.name} (at most ${limit})`;
        throw new DbgraftError("VALUE", `${model.label}: ${problem}. Widen the column first.`);
      }
      const dangling = await this.highestDangling(field, first, last);
      if (dangling === 0n) {
        this.highestChosen.set(counter?.name ?? field, last);
        return { first, step };
      }
      floor = dangling;
    }
  }

  /** A reference that dangles in the database would be attached to whichever new row got its id. */
  private async highestDangling(id: Field, first: bigint, last: bigint): Promise<bigint> {
    const { project, dialect } = this.work;
    let highest = 0n;
    for (const model of project.schema.models.filter(({ table }) => table.role === "data")) {
      const referring = model.foreignKeys.flatMap(({ fields, targetFields, constraint }) =>
        targetFields.includes(id) && !constraint?.validated
          ? [{ field: fields[targetFields.indexOf(id)]!, where: "1 = 1" }]
          : [],
      );
      for (const generic of id === id.model.id && !id.model.hidden ? model.generics : []) {
        const types = (await typesInUse(project, generic)).filter(({ target }) => target === id);
        if (types.length > 0)
          referring.push({
            field: generic.idField,
            where: keyIn(
              dialect,
              "t",
              [generic.typeField],
              types.map(({ type }) => [type]),
            ),
          });
      }
      for (const { field, where } of referring) {
        const value = dialect.convert(columnOf(dialect, "t", field), field.column, id.column);
        highest = larger(
          highest,
          await this.highest(
            id,
            value,
            `FROM ${tableOf(model, "t")} WHERE ${and(where, `${value} >= ${first}`)}`,
            last,
          ),
        );
      }
    }
    return highest;
  }

  /** In SQLite, text sorts above every number, so there is always an upper bound. */
  private async highest(
    field: Field,
    sql: string,
    rows: string,
    most = field.column.valueType.range?.[1] ?? INT64[1],
  ): Promise<bigint> {
    const row = await this.work.first([`max(${sql})`], `${rows} AND ${sql} <= ${most}`);
    return /^\d+$/.test(row?.[0] ?? "") ? BigInt(row![0]!) : 0n;
  }

  /** A part of the primary key that nothing numbers takes its default now, so that references can follow it. */
  private async completeKey(stage: Stage, field: Field): Promise<void> {
    const { work } = this;
    const lacks = stage.hasShape("s", (shape) => !shape.fields.has(field));
    if (!lacks || work.rules.command === "diff") return;
    const where = and(inState("s", "open"), lacks, `${stage.value("s", field)} IS NULL`);
    const { defaultSql } = field.column;
    if (defaultSql !== undefined)
      return void (await work.update(stage, "s", { set: [[stage.valueColumn(field), `(${defaultSql})`]], where }));
    const selection = new Selection(work.dialect);
    const place = work.readPlace(selection, "s");
    const row = await work.first(selection.columns, `FROM ${stage.name} AS s WHERE ${where} ORDER BY s.id`);
    if (row)
      throw new DbgraftError(
        "FIXTURE",
        `${place(row)}: this new ${stage.model.label} has no ${field.name}, and the database does not generate one. Give it a pk.`,
      );
  }
}
