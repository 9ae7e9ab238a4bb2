import { pointersAt } from "../load/plan/removed/referrers.js";
import { readExistingName } from "../load/work/describe.js";
import type { ExactRows } from "../load/work/exact-rows.js";
import type { FindingList } from "../load/work/findings.js";
import type { Project } from "../project.js";
import { type Read, Selection } from "../query/selection.js";
import { and, columnOf, exists, tableOf } from "../query/sql.js";
import type { Field, Model } from "../schema/model.js";
import type { Value } from "../values/value.js";
import type { Changes } from "./read.js";
import type { UndoConflict } from "./types.js";

/** Finds the work since a run that undoing it would lose. */
export class LaterWork {
  constructor(
    private readonly project: Project,
    private readonly all: Changes[],
    private readonly found: FindingList<UndoConflict<Value>>,
  ) {}

  async find(changes: Changes): Promise<void> {
    await this.findChanged(changes);
    await this.findOrphans(changes);
    if (changes.rows.key.length > 0) await this.findReferrers(changes);
  }

  /** Also tells whether undoing has left the rows as they were, if given `before` for `after`. */
  async findChanged({ model, rows, before, after }: Changes): Promise<void> {
    const now = rows.own("t");
    const left = rows.copied("a");
    const old = rows.copied("b");
    const table = tableOf(model, "t");
    if (rows.key.length === 0) {
      const touched = `SELECT ${rows.content(old)} FROM ${before} AS b UNION SELECT ${rows.content(left)} FROM ${after} AS a`;
      const present = `SELECT ${rows.content(now)} AS content, 1 AS side FROM ${table} WHERE ${rows.content(now)} IN (${touched})`;
      const sides = `(${present} UNION ALL SELECT ${rows.content(left)}, -1 FROM ${after} AS a) AS sides`;
      return this.list("changed", model, `FROM ${sides} GROUP BY content HAVING sum(side) <> 0`, () => () => ({
        pk: null,
        key: null,
      }));
    }
    await this.list(
      "changed",
      model,
      `FROM ${after} AS a, ${table} WHERE ${rows.sameKey(left, now)} AND ${rows.differ(left, now)}`,
    );
    await this.list(
      "deleted",
      model,
      `FROM ${after} AS a WHERE NOT ${exists(table, rows.sameKey(left, now))}`,
      copyName(model, rows, left),
    );
    const isRemoved = `NOT ${exists(`${after} AS a`, rows.sameKey(left, old))}`;
    await this.list("taken", model, `FROM ${before} AS b, ${table} WHERE ${rows.sameKey(old, now)} AND ${isRemoved}`);
  }

  /** Rows that point at a key which only the run brought, and that it did not write itself. */
  private async findReferrers({ model, rows, before, after }: Changes): Promise<void> {
    const left = rows.copied("a");
    const old = rows.copied("b");
    for (const { child, where, targetFields = [] } of await pointersAt(this.project, model)) {
      const positions = targetFields.map(({ column }) => rows.positionOf(column.name)).filter((at) => at !== -1);
      const hadThatKey = and(rows.sameKey(left, old), ...positions.map((at) => `${left[at]} = ${old[at]}`));
      const isNewKey = and(rows.sameKey(left, rows.own("t")), `NOT ${exists(`${before} AS b`, hadThatKey)}`);
      const own = this.all.find((changes) => changes.model === child);
      const isLater = own && `NOT ${isAmong(own.rows, own.rows.own("r"), own.after)}`;
      const rest = `FROM ${after} AS a, ${tableOf(model, "t")}, ${tableOf(child, "r")} WHERE ${and(isNewKey, where, isLater)}`;
      await this.list("referred to", model, rest, (selection) => {
        const name = readExistingName(selection, model, "t");
        const referrer = readExistingName(selection, child, "r");
        return (row) => ({ ...name(row), referrer: { model: child.label, ...referrer(row) } });
      });
    }
  }

  /** Rows that would come back to a parent that has been deleted since. */
  private async findOrphans({ model, rows, before, after }: Changes): Promise<void> {
    const old = rows.copied("b");
    for (const { fields, target, targetFields } of model.foreignKeys.filter(({ constraint }) => constraint)) {
      const positions = fields.map(({ column }) => rows.positionOf(column.name));
      if (positions.includes(-1)) continue;
      const refersTo = (side: (field: Field) => string): string =>
        and(...targetFields.map((field, part) => `${side(field)} = ${old[positions[part]!]}`));
      const parents = this.all.find((changes) => changes.model === target);
      const isRestored =
        parents &&
        exists(
          `${parents.before} AS p`,
          refersTo(({ column }) => `p.c${parents.rows.positionOf(column.name)}`),
        );
      const isUnchanged = exists(
        `${after} AS a`,
        and(rows.sameKey(rows.copied("a"), old), ...positions.map((at) => `a.c${at} = ${old[at]}`)),
      );
      const isThere = exists(
        tableOf(target, "t"),
        refersTo((field) => columnOf(rows.dialect, "t", field)),
      );
      const where = and(
        ...positions.map((at) => `${old[at]} IS NOT NULL`),
        ...[isThere, isRestored, isUnchanged].map((one) => one && `NOT ${one}`),
      );
      await this.list("orphaned", model, `FROM ${before} AS b WHERE ${where}`, copyName(model, rows, old));
    }
  }

  private async list(
    kind: UndoConflict["kind"],
    model: Model,
    rest: string,
    naming: Naming = (selection) => readExistingName(selection, model, "t"),
  ): Promise<void> {
    const { session } = this.project;
    const selection = new Selection(session.dialect);
    const name = naming(selection);
    for await (const rows of session.stream(selection.columns, rest)) {
      for (const row of rows) this.found.add({ kind, model: model.label, ...name(row) });
    }
  }
}

type Naming = (selection: Selection) => Read<Omit<UndoConflict<Value>, "kind" | "model">>;

function copyName({ primaryKey }: Model, rows: ExactRows, copy: string[]): Naming {
  return (selection) => {
    const parts = rows.keyOf(copy).map((sql, part) => selection.value(primaryKey[part]!.column, sql));
    return (row) => {
      const values = parts.map((read) => read(row));
      return { pk: values.length > 1 ? values : (values[0] ?? null), key: null };
    };
  };
}

/** The condition that a temporary table has the row. */
export function isAmong(rows: ExactRows, row: string[], copy: string): string {
  const copied = rows.copied("x");
  if (rows.key.length > 0) return exists(`${copy} AS x`, rows.sameKey(copied, row));
  return `(${rows.content(row)} IN (SELECT ${rows.content(copied)} FROM ${copy} AS x))`;
}
