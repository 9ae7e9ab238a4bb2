import type { Project } from "../../project.js";
import { typeCondition } from "../../query/generic-types.js";
import { and, columnOf, tableOf } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import { chunks } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { INT64 } from "../../values/codec.js";
import { baseStageOf } from "../work/ancestors.js";
import { highestRecordedId } from "../work/record-table.js";
import type { Work } from "../work/work.js";

export interface IdRange {
  first: bigint;
  last: bigint;
  step: bigint;
}

/** @param position SQL that counts from 1. */
export function nthId({ first, step }: IdRange, position: string): string {
  return `(${first} + (${position} - 1) * ${step})`;
}

/** How far above the rows an id must be that no counter can be told to leave out. */
const OUT_OF_REACH = 1_000_000_000n;

const SUBQUERIES_AT_ONCE = 50;

export const larger = (a: bigint, b: bigint): bigint => (a > b ? a : b);
const limitOf = ({ column }: Field): bigint => (column.valueType.range ?? INT64)[1];

/** In SQLite, text sorts above every number, so there is always an upper bound. */
export async function highestNumber(
  work: Work,
  field: Field,
  sql: string,
  rows: string,
  most = limitOf(field),
): Promise<bigint> {
  return highestOf(work, [highestSql(sql, rows, most)]);
}

function highestSql(sql: string, rows: string, most: bigint): string {
  return `(SELECT max(${sql}) ${rows} AND ${sql} <= ${most})`;
}

async function highestOf({ session }: Work, subqueries: string[]): Promise<bigint> {
  let highest = 0n;
  for (const some of chunks(subqueries, SUBQUERIES_AT_ONCE)) {
    const [row] = await session.select(some, "");
    highest = row!.map((text) => (text && /^\d+$/.test(text) ? BigInt(text) : 0n)).reduce(larger, highest);
  }
  return highest;
}

/** The ids up to this are from before the two sides parted, and may belong to rows that are gone here. */
export async function highestSharedId(work: Work, id: Field): Promise<bigint> {
  const base = baseStageOf(work, id.model);
  const inBase = base
    ? await highestNumber(work, id, base.value("b", id), `FROM ${base.name} AS b WHERE ${and()}`)
    : 0n;
  return larger(inBase, BigInt(work.rules.renumbers(id.model) ? (id.model.settings.sharedUpTo ?? 0) : 0));
}

/** Otherwise the next id is one more than the highest that a row has. */
export function canSkipIds({ column: { counter } }: Field): boolean {
  return counter !== undefined && !counter.implicit;
}

/** Finds runs of numbers that mean nothing yet: no row has them, and nothing points at them. */
export class IdRanges {
  /** By counter, since tables may share one. */
  private readonly highestChosen = new Map<unknown, bigint>();

  constructor(
    private readonly work: Work,
    private readonly margin: bigint,
  ) {}

  async choose(field: Field, amount: bigint, highestGiven: bigint): Promise<IdRange> {
    const { session, rules } = this.work;
    const { model, column } = field;
    const asksCounter = column.counter && rules.policy.writes;
    const { next, step } = asksCounter ? await session.peekCounter(model.table, column) : { next: 1n, step: 1n };
    let floor = [await this.highestInUse(field), highestGiven, next - 1n + this.margin].reduce(larger);
    for (;;) {
      const first = next + ((floor - next + step) / step) * step;
      const last = first + step * (amount - 1n);
      if (last > limitOf(field)) {
        const need = `its ${amount} new rows need ids up to ${last}`;
        const problem = `${need}, which would overflow the column ${column.name} (at most ${limitOf(field)})`;
        throw new DbgraftError("VALUE", `${model.label}: ${problem}. Widen the column first.`);
      }
      floor = await this.highestDangling(field, first, last);
      if (floor > 0n) continue;
      this.highestChosen.set(column.counter?.name ?? field, last);
      return { first, last, step };
    }
  }

  /** Ids that no row is to get. The new rows are written before these are taken, so the margin counts from them. */
  async chooseUnused(field: Field, amount: bigint): Promise<IdRange> {
    const half = limitOf(field) / 2n;
    const distance = half < OUT_OF_REACH ? half : OUT_OF_REACH;
    const gap = canSkipIds(field) ? this.margin : distance;
    return this.choose(field, amount, (await this.highestInUse(field)) + gap);
  }

  /** A counter may lag behind its rows. An id that a reference gave as it is must not come to mean a new row. */
  private async highestInUse(field: Field): Promise<bigint> {
    const { work } = this;
    const { model, column } = field;
    const rows = `FROM ${model.table.sql} AS t WHERE ${and()}`;
    const numbers = [
      await highestNumber(work, field, columnOf(work.dialect, "t", field), rows),
      this.highestChosen.get(column.counter?.name ?? field) ?? 0n,
    ];
    if (field !== model.id) return numbers.reduce(larger);
    for (const owner of [model, undefined]) numbers.push(BigInt(work.staged.highestRawIds.get(owner) ?? 0));
    numbers.push(await highestSharedId(work, field));
    if (!column.counter || column.counter.implicit) numbers.push(await highestRecordedId(work.project, model));
    return numbers.reduce(larger);
  }

  /** A reference that dangles in the database would be attached to whichever new row got its id. */
  private async highestDangling(id: Field, first: bigint, last: bigint): Promise<bigint> {
    const { work } = this;
    const { project, dialect } = work;
    const subqueries: string[] = [];
    for (const model of project.schema.models.filter(({ table }) => table.role === "data")) {
      for (const { field, where } of await uncheckedReferences(project, model, id)) {
        const value = dialect.convert(columnOf(dialect, "t", field), field.column, id.column);
        const rows = `FROM ${tableOf(model, "t")} WHERE ${and(where, `${value} >= ${first}`)}`;
        subqueries.push(highestSql(value, rows, last));
      }
    }
    return highestOf(work, subqueries);
  }
}

/** The fields of a model that point at `id`, in the rows `t` that pass `where`, with no constraint to vouch for them. */
async function uncheckedReferences(
  project: Project,
  model: Model,
  id: Field,
): Promise<{ field: Field; where?: string }[]> {
  const keys = model.foreignKeys.filter((key) => key.targetFields.includes(id) && !key.constraint?.validated);
  const found: { field: Field; where?: string }[] = keys.map((key) => ({
    field: key.fields[key.targetFields.indexOf(id)]!,
  }));
  if (id !== id.model.id || id.model.hidden) return found;
  for (const generic of model.generics) {
    const hasType = await typeCondition(project, generic, (target) => target === id);
    if (hasType) found.push({ field: generic.idField, where: hasType("t") });
  }
  return found;
}
