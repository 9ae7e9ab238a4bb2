import { temporaryName } from "../dialects/bind.js";
import type { Dialect, Update } from "../dialects/dialect.js";
import type { Output, Row, Session } from "../dialects/session.js";
import type { Project } from "../project.js";
import type { Read, Selection } from "../query/selection.js";
import { tableOf } from "../query/sql.js";
import { type Column, plainColumn } from "../schema/catalog.js";
import type { Model } from "../schema/model.js";
import { remember } from "../support/collections.js";
import type { Findings } from "./report/findings.js";
import type { Rules } from "./rules.js";
import type { Staging } from "./stage/staging.js";
import type { Stage } from "./stage/tables.js";
import type { WorkTable } from "./stage/work-table.js";

/** How many rows of a work table are in each state. The rest are open. */
export interface Tally {
  /** With those that are changed. */
  matched: number;
  changed: number;
  deletedHere: number;
  duplicates: number;
  /** Of the open ones, those that had been deleted here. */
  restored: number;
}

/** Fewer changed rows than this do not mislead a planner. */
const WORTH_ANALYZING = 200;

/** One attempt at planning and writing what is staged: what its steps share. */
export class Work {
  readonly session: Session;
  readonly dialect: Dialect;
  /** The stages whose rows may be written. */
  readonly stages: Stage[];
  private readonly tallies = new Map<WorkTable, Tally>();
  private readonly emptiness = new Map<Model, Promise<boolean>>();

  constructor(
    readonly project: Project,
    readonly rules: Rules,
    readonly staging: Staging,
    readonly findings: Findings,
  ) {
    this.session = project.session;
    this.dialect = project.session.dialect;
    this.stages = project.schema.models.flatMap((model) =>
      rules.excluded.has(model) ? [] : (staging.stages.get(model) ?? []),
    );
    for (const stage of [...staging.stages.values(), ...staging.links.values()]) stage.numbering = undefined;
  }

  tally(table: WorkTable): Tally {
    return remember(this.tallies, table, () => ({
      matched: 0,
      changed: 0,
      deletedHere: 0,
      duplicates: 0,
      restored: 0,
    }));
  }

  /** For a stage, the rows to insert. For a lookup, the questions with no answer. */
  openRows(table: WorkTable): number {
    const { matched, deletedHere, duplicates } = this.tally(table);
    return table.rows - matched - deletedHere - duplicates;
  }

  /** Whether the model's table had no rows before anything was written. */
  wasEmpty(model: Model): Promise<boolean> {
    return remember(this.emptiness, model, async () => !(await this.first(["1"], `FROM ${tableOf(model, "t")}`)));
  }

  async update(table: WorkTable, alias: string, update: Omit<Update, "table" | "alias">): Promise<number> {
    const rows = await this.session.execute(this.dialect.update({ table: table.name, alias, ...update }));
    if (rows >= WORTH_ANALYZING) await this.session.analyze(table.name);
    return rows;
  }

  /** @param expressions Over the given alias. */
  index(table: WorkTable, alias: string, expressions: string[]): Promise<void> {
    return this.session.index(
      table.name,
      expressions.map((sql) => sql.replaceAll(`${alias}.`, "")),
    );
  }

  async first(columns: Output[], rest: string): Promise<Row | undefined> {
    return (await this.session.select(columns, `${rest} LIMIT 1`))[0];
  }

  async count(rest: string): Promise<number> {
    return Number((await this.session.select(["count(*)"], rest))[0]![0]);
  }

  /** Where the object of a staged row stands in the files. */
  readPlace(selection: Selection, alias: string): Read<string> {
    const [item, line] = [selection.number(`${alias}.item`), selection.number(`${alias}.line`)];
    return (row) => this.staging.places.describe({ item: item(row), line: line(row) });
  }

  /**
   * Takes results that were worked out here back to the database, to be joined on their first column, `id`.
   * Undefined if there were none.
   */
  async upload(others: Column[], batches: AsyncIterable<string[][]>): Promise<string | undefined> {
    const columns = [plainColumn("id", this.dialect.types.integer, "integer"), ...others];
    let name: string | undefined;
    for await (const rows of batches) {
      if (rows.length === 0) continue;
      if (name === undefined) await this.session.createTemporary((name = temporaryName()), columns, []);
      const batch = this.session.startBatch(name, columns);
      for (const row of rows) batch.add(row);
      await batch.send();
    }
    if (name !== undefined) await this.session.analyze(name);
    return name;
  }
}
