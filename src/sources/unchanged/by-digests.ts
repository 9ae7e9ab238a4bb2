// One table in the base and on both sides. Each engine gives a line for each row, its key and a digest of its values,
// so no value is decoded.
import { createHash } from "node:crypto";
import { bind } from "../../dialects/bind.js";
import type { Row } from "../../dialects/session.js";
import { identitySql, ROW } from "../../dump/reading.js";
import { Query } from "../../query/selection.js";
import { and, columnOf, or, stableOrder, tableOf } from "../../query/sql.js";
import { peek, readAhead } from "../../support/streams.js";
import type { Cell } from "../../values/value.js";
import { Comparison, type Copies, type Copy, type Differences } from "./comparison.js";
import { AFTER_KEY, BasePage, Tally } from "./lines.js";

/** The base's rows of one page are in memory together. */
const PAGE_ROWS = 10_000;
/** How many characters of a side may wait while the base's page is read. */
const AHEAD = 2 * 1024 * 1024;

/** The keys after one, up to another. */
interface Page {
  after?: Cell[];
  last?: Cell[];
}

/** It is not complete where the engine sorts keys otherwise than it compares them, so that the pages miss a row. */
export class DigestComparison extends Comparison {
  /** Changes come in runs, so after a page that differs, the next is read without trying its checksum. */
  private wasEqual = true;

  async *differences(): AsyncIterable<Differences> {
    const { base, theirs } = this.copies;
    let last = await lastOfPage(base);
    if (!last) return void (yield* this.comparePage({}));
    const total = await countRows(base);
    yield* this.comparePage({ last });
    while (last && this.seen.base.rows <= total) {
      const after: Cell[] = last;
      last = await lastOfPage(base, after);
      yield* this.comparePage({ after, last });
    }
    this.isComplete = this.seen.base.rows === total && this.seen.theirs.rows === (await countRows(theirs));
  }

  /** Does so if the engines find the page the same in all three. */
  private async passOver(page: Page): Promise<boolean> {
    const { base, theirs, ours } = this.copies;
    if (!base.session.dialect.checksum) return false;
    const [first, ...others] = await Promise.all([base, theirs, ours].map((copy) => checksumOf(copy, page)));
    if (others.some(({ hash }) => hash !== first!.hash)) return false;
    this.seen.base.rows += first!.rows;
    this.seen.theirs.rows += first!.rows;
    const identity = identitySql(base.session.dialect, base.model, ROW);
    const last = await base.session.first([identity], rowsOf(base, page, "DESC"));
    if (last) this.lastUnchanged = [last[0]!];
    return true;
  }

  private async *comparePage(page: Page): AsyncIterable<Differences> {
    const { copies, seen } = this;
    if (this.wasEqual && (await this.passOver(page))) return;
    const [inBase, theirs, ours] = await Promise.all([
      readBase(copies.base, page),
      startReading(copies.theirs, page),
      startReading(copies.ours, page),
    ]);
    const there = new Tally(inBase);
    const here = new Tally(inBase);
    seen.base.rows += inBase.size;
    for await (const lines of theirs) {
      const added = there.take(lines);
      seen.theirs.rows += lines.length;
      seen.theirs.differing += added.length;
      yield { differing: added, unshared: added };
    }
    for await (const lines of ours) yield { differing: [], unshared: here.take(lines) };

    const isUnchanged = (at: number): boolean => there.isEqual(at) && here.isEqual(at);
    const positions = [...Array(inBase.size).keys()];
    const last = positions.findLast(isUnchanged);
    if (last !== undefined) this.lastUnchanged = inBase.identities([last]);
    const differing = positions.filter((at) => !isUnchanged(at));
    const unshared = differing.filter((at) => !there.has(at) || !here.has(at));
    seen.base.differing += differing.length;
    this.wasEqual = differing.length === 0;
    seen.theirs.differing += differing.filter((at) => there.has(at)).length;
    yield { differing: inBase.identities(differing), unshared: inBase.identities(unshared) };
  }
}

/** For a table without a primary key: how many rows it has, if they are the same in all three. */
export async function countIfEqual({ base, theirs, ours }: Copies): Promise<number | undefined> {
  const [first, ...others] = await Promise.all([base, theirs, ours].map(checksum));
  return others.every(({ hash }) => hash === first!.hash) ? first!.rows : undefined;
}

async function checksum(copy: Copy): Promise<{ hash: string; rows: number }> {
  const { session, model } = copy;
  const order = stableOrder(session.dialect, model, ROW).join(", ");
  const hash = createHash("sha256");
  let rows = 0;
  for await (const lines of session.streamJson(digestSql(copy), `FROM ${tableOf(model, ROW)} ORDER BY ${order}`)) {
    for (const [line] of lines) hash.update(`${line}\n`);
    rows += lines.length;
  }
  return { hash: hash.digest("hex"), rows };
}

async function checksumOf(copy: Copy, page: Page): Promise<{ hash: string | null; rows: number }> {
  const { session, model } = copy;
  const values = model.fields.map((field) => columnOf(session.dialect, ROW, field));
  const [row] = await session.select(
    ["hash", "total"],
    `FROM (${session.dialect.checksum!(values, rowsOf(copy, page))}) AS page`,
  );
  return { hash: row![0]!, rows: Number(row![1]) };
}

function countRows({ session, model }: Copy): Promise<number> {
  return session.count(`FROM ${tableOf(model, ROW)}`);
}

function digestSql({ session: { dialect }, model }: Copy): string {
  const fields = model.fields.filter((field) => !model.primaryKey.includes(field));
  const texts = fields.map((field) => dialect.read(field.column, columnOf(dialect, ROW, field)));
  return texts.length > 0 ? dialect.digest(texts) : "'0'";
}

/** Undefined for the last page. */
async function lastOfPage(copy: Copy, after?: Cell[]): Promise<Cell[] | undefined> {
  const { session, model } = copy;
  const query = new Query(session);
  const read = query.fields(ROW, model.primaryKey);
  const rest = `${rowsOf(copy, { after })} LIMIT 1 OFFSET ${PAGE_ROWS - 1}`;
  const [row] = await session.select(query.columns, rest);
  return row && read(row);
}

function rowsOf(copy: Copy, { after, last }: Page, direction: "ASC" | "DESC" = "ASC"): string {
  const where = and(after && compareKey(copy, ">", after), last && compareKey(copy, "<=", last));
  const order = copy.model.primaryKey.map((field) => `${columnOf(copy.session.dialect, ROW, field)} ${direction}`);
  return `FROM ${tableOf(copy.model, ROW)} WHERE ${where} ORDER BY ${order.join(", ")}`;
}

function compareKey({ session: { dialect }, model }: Copy, operator: ">" | "<=", key: Cell[]): string {
  const columns = model.primaryKey.map((field) => columnOf(dialect, ROW, field));
  const values = key.map((cell, part) =>
    cell === null ? "NULL" : dialect.parameter(model.primaryKey[part]!.column, cell),
  );
  const asTuples = `(${columns.join(", ")}) ${operator} (${values.join(", ")})`;
  if (key.length === 1) return asTuples;
  // Some engines find a range of an index only by the one form, and some only by the other.
  const byParts = columns.map((column, part) =>
    and(
      ...columns.slice(0, part).map((earlier, at) => `${earlier} = ${values[at]}`),
      `${column} ${part === key.length - 1 ? operator : operator[0]} ${values[part]}`,
    ),
  );
  return and(asTuples, or(...byParts));
}

function readLines(copy: Copy, page: Page): AsyncIterable<Row[]> {
  const { session, model } = copy;
  const { dialect } = session;
  const line = dialect.concat(["'['", identitySql(dialect, model, ROW), bind(AFTER_KEY), digestSql(copy), "']'"]);
  return session.streamJson(line, rowsOf(copy, page));
}

async function startReading(copy: Copy, page: Page): Promise<AsyncIterable<Row[]>> {
  const sizeOf = (lines: Row[]): number => lines.reduce((size, [line]) => size + line!.length, 0);
  return (await peek(readAhead(readLines(copy, page), sizeOf, AHEAD), (start) => start.length > 0)).whole;
}

async function readBase(copy: Copy, page: Page): Promise<BasePage> {
  const inBase = new BasePage();
  for await (const lines of readLines(copy, page)) inBase.add(lines);
  return inBase;
}
