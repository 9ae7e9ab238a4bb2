import { temporaryName } from "../../dialects/bind.js";
import type { Dialect, Update } from "../../dialects/dialect.js";
import { namesOf, type Session } from "../../dialects/session.js";
import type { Project } from "../../project.js";
import { type Read, Selection } from "../../query/selection.js";
import { tableOf } from "../../query/sql.js";
import { type Column, plainColumn } from "../../schema/catalog.js";
import type { Field, Model } from "../../schema/model.js";
import { remember } from "../../support/collections.js";
import type { Decision } from "../decisions.js";
import type { Rules } from "../rules.js";
import type { Watch } from "./exact-rows.js";
import type { Findings } from "./findings.js";
import type { MentionStage } from "./mentions.js";
import { Phases } from "./phases.js";
import type { KeylessRemoval, Removal } from "./removal.js";
import type { Staged } from "./staged.js";
import type { ChildStage, LinkStage, Stage } from "./stages.js";
import { State, type StateName, type WorkTable } from "./table.js";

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

/** The numbers that a stage's new rows take from a column's counter. */
export interface Claim {
  field: Field;
  /** The lowest of those that were chosen here; undefined if the fixtures gave them all. */
  first?: bigint;
  last: bigint;
}

/** Fewer changed rows than this do not mislead a planner. */
export const WORTH_ANALYZING = 200;

/** One attempt at planning and writing what is staged: what its steps share. */
export class Work {
  readonly session: Session;
  readonly dialect: Dialect;
  /** The stages whose rows may be written. */
  readonly stages: Stage[];
  readonly links: LinkStage[];
  readonly children: ChildStage[];
  readonly mentions: MentionStage[];
  readonly claims = new Map<Stage, Claim[]>();
  /** The numbers that detached references have been given, which no row may get. */
  readonly reserved: Required<Claim>[] = [];
  /** For a stage whose tree changes, the temporary table of its nodes' new positions. */
  readonly treeMoves = new Map<Stage, string>();
  readonly removals = new Map<Model, Removal>();
  readonly keylessRemovals = new Map<Model, KeylessRemoval>();
  /** For a list, a temporary table of the links that the other side has removed. */
  readonly removedLinks = new Map<LinkStage, string>();
  /** The decisions that hold, by the id of their staged or removed row. */
  readonly decided = new Map<WorkTable, Map<string, Decision>>();
  /** The ids of the rows whose decision no longer holds. No policy settles those. */
  readonly outdated = new Map<WorkTable, Set<string>>();
  /** Those that have found their object, whether or not it has changed since. */
  readonly metDecisions = new Set<Decision>();
  /** Temporary tables with a `value` for the staged row of each `id`, to take the place of the incoming one. */
  readonly overrides: { stage: Stage; field: Field; table: string }[] = [];
  readonly phases: Phases;
  readonly watches: Watch[] = [];
  private readonly tallies = new Map<WorkTable, Tally>();
  private readonly emptiness = new Map<Model, Promise<boolean>>();

  constructor(
    readonly project: Project,
    readonly rules: Rules,
    readonly staged: Staged,
    readonly findings: Findings,
  ) {
    this.session = project.session;
    this.dialect = project.session.dialect;
    const included = project.schema.models.filter((model) => !rules.excluded.has(model));
    this.stages = included.flatMap((model) => staged.stages.get(model) ?? []);
    this.links = [...staged.links.values()];
    this.children = [...staged.children.values()];
    this.mentions = staged.mentions;
    this.phases = new Phases(project, rules, staged);
    for (const stage of [...staged.stages.values(), ...this.links]) stage.numbering = undefined;
  }

  /** The lists whose links may be written. */
  get includedLinks(): LinkStage[] {
    return this.links.filter(({ model }) => !this.rules.excluded.has(model));
  }

  /** The removals are carried out, and not only counted. */
  get deletes(): boolean {
    const { deletes, policy, pruned } = this.rules;
    return deletes || (policy.writes && pruned.size + this.staged.markers.length > 0);
  }

  /** A strict run has questions, and so goes no further. */
  get awaitsAnswers(): boolean {
    return this.rules.isStrict && this.findings.hasQuestions;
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
    return remember(
      this.emptiness,
      model,
      async () => !(await this.session.first(["1"], `FROM ${tableOf(model, "t")}`)),
    );
  }

  async update(table: WorkTable, alias: string, update: Omit<Update, "table" | "alias">): Promise<number> {
    const rows = await this.session.writeTemporary(this.dialect.update({ table: table.name, alias, ...update }));
    if (rows >= WORTH_ANALYZING) await this.session.analyze(table.name);
    return rows;
  }

  /** Updates a real table, as `t`. */
  updateRows({ table }: Model, update: Omit<Update, "table" | "alias">): Promise<number> {
    return this.session.execute(this.dialect.update({ table, alias: "t", ...update }));
  }

  /** Gives a state to the rows of a work table that pass a condition. Returns how many they are. */
  mark(table: WorkTable, alias: string, state: StateName, where: string, from?: string[]): Promise<number> {
    return this.update(table, alias, { set: [["state", String(State[state])]], from, where });
  }

  /** A temporary table of a query's rows, which it numbers as `id`. Undefined if there are none. */
  async keep(columns: Column[], select: string[], rest: string): Promise<{ name: string; rows: number } | undefined> {
    const name = temporaryName();
    const all = [plainColumn("id", this.dialect.types.integer, "integer"), ...columns];
    await this.session.createTemporary(name, all, []);
    const rows = await this.session.writeTemporary(
      `INSERT INTO ${name} (${namesOf(all)}) SELECT row_number() OVER (), ${select.join(", ")} ${rest}`,
    );
    if (rows === 0) return undefined;
    await this.session.analyze(name);
    return { name, rows };
  }

  /** Where the object of a staged row stands in the files. */
  readPlace(selection: Selection, alias: string): Read<string> {
    const item = selection.number(`${alias}.item`);
    const line = selection.number(`${alias}.line`);
    return (row) => this.staged.places.describe({ item: item(row), line: line(row) });
  }

  /** The same for the first staged row, `s`, that a query finds. */
  async firstPlace(rest: string, alias = "s"): Promise<string | undefined> {
    const selection = new Selection(this.dialect);
    const place = this.readPlace(selection, alias);
    const row = await this.session.first(selection.columns, rest);
    return row && place(row);
  }

  /** Turns the rows of a query into batches of results, leaving out those that give none. */
  async *mapRows<Result>(
    selection: Selection,
    rest: string,
    convert: Read<Result | undefined>,
  ): AsyncIterable<Result[]> {
    for await (const rows of this.session.stream(selection.columns, rest)) {
      yield rows.map(convert).filter((result) => result !== undefined);
    }
  }

  async eachRow(selection: Selection, rest: string, visit: Read<void>): Promise<void> {
    for await (const rows of this.session.stream(selection.columns, rest)) rows.forEach(visit);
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
      if (name === undefined) {
        name = temporaryName();
        await this.session.createTemporary(name, columns, []);
      }
      const batch = this.session.startBatch(name, columns);
      for (const row of rows) batch.add(row);
      await batch.send();
    }
    if (name !== undefined) await this.session.analyze(name);
    return name;
  }
}
