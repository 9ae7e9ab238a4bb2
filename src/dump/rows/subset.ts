import { KeySets } from "../../dialects/key-sets.js";
import type { Project } from "../../project.js";
import { Query } from "../../query/selection.js";
import { and, noHistory, tableOf } from "../../query/sql.js";
import { alongChain, mayFormChain, SHORT_CHAIN } from "../../references/chains.js";
import { type Edge, isCut, onDelete, optionalFields, showsOwner } from "../../references/edge.js";
import { Graph } from "../../references/graph.js";
import { joinsWithLinkRows, type RelationJoin, tablesOf } from "../../references/relation-joins.js";
import { isLinkModel } from "../../schema/join-tables.js";
import type { Field, InferredReference, Link, Model } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import { located } from "../../support/errors.js";
import { toValue } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import type { DumpRequest } from "../request/request.js";
import { ROW } from "./choose.js";
import { type FollowedStep, PathFollower } from "./follow.js";
import { type KeyBatch, Part, RowSet } from "./row-set.js";
import { columnsOf, type Rows, tableRows } from "../../query/rows.js";

export interface SubsetRules extends Pick<DumpRequest, "excluded" | "keysOnly" | "withDependents" | "cut" | "inParts"> {
  sides: Set<Link>;
  undeclared: InferredReference[];
  /** A row that a delete would only set to null is no dependent. */
  sparesNulled?: boolean;
}

/** An optional reference through which the dependents reach a row of a chosen model that was not chosen. */
export interface Crossing {
  field: Field;
  /** That row, for people. */
  row: string;
}

/** A step that brings no more rows than these is mostly the cost of its query. */
const FEW_ROWS = 16;

/** The rows that a dump with dependencies holds. */
export class Subset {
  readonly rows: RowSet;
  readonly crossings: Crossing[] = [];
  /** The chosen rows, and those that depend on them. */
  private readonly dependents: RowSet;
  private readonly roots: Model[] = [];
  private readonly graph: Graph;
  private smallSteps = 0;

  constructor(
    private readonly project: Project,
    private readonly keys: KeySets,
    private readonly rules: SubsetRules,
  ) {
    this.graph = new Graph(project, rules.undeclared);
    this.rows = this.newSet();
    this.dependents = this.newSet();
  }

  /** @param rows As `chooseRows` gives them. */
  async addRoot(model: Model, rows: string, paths: string[]): Promise<void> {
    this.roots.push(model);
    await this.collect(this.rows.find(model, ROW, `FROM ${tableOf(model, ROW)} ${rows}`), Part.chosen, this.dependents);
    const follower = new PathFollower(this.project, this.rules.undeclared);
    for (const path of paths) {
      const steps = await follower.stepsOf(model, path).catch((error: unknown) => {
        throw located(error, `--follow ${path}`);
      });
      await this.follow(model, this.dependents, steps);
    }
  }

  /**
   * After the roots: adds the rows that depend on the chosen ones, to any depth, if that is wanted. First come those that
   * surely are part of them, and then those of one optional reference after another, each of which may cross a boundary.
   */
  async addDependents(): Promise<void> {
    if (!this.rules.withDependents) return;
    const unvisited = this.newSet();
    const sure = this.newSet();
    await this.addOwned(unvisited, sure);
    for await (const batch of unvisited.fresh()) {
      for (const edge of this.graph.to(batch.model).filter((one) => this.makesDependents(one) && !showsOwner(one))) {
        const reached = this.newSet();
        await this.collect(this.referrers(batch, [edge]), Part.dependent, this.dependents);
        await this.addOwned(unvisited, reached);
        if (!this.crossings.some(({ field }) => edge.fields.includes(field))) {
          await this.findCrossing(edge, reached, sure);
        }
      }
    }
  }

  /** Adds what the rows so far refer to, and what those refer to. */
  async addDependencies(): Promise<void> {
    const { project, graph, rules, rows } = this;
    if (rules.inParts) {
      await this.addReferrers([Part.chosen, Part.dependent], Part.link, ({ from }) =>
        isLinkModel(project.schema, from),
      );
    }
    for await (const batch of rows.fresh()) {
      const { model } = batch;
      const isWhole = !rules.keysOnly.has(model);
      const isFollowed = (edge: Edge): boolean =>
        !isCut(edge, rules.cut) && (isWhole || edge.fields.some((field) => keyFields(model).includes(field)));
      const edges = graph.from(model).filter(isFollowed);
      await this.collect(this.named(batch, edges), Part.needed);
      await this.collect(this.chains(batch, rules.excluded.has(model) ? [] : edges, "named"), Part.needed);
      for (const link of model.links.filter((one) => isWhole && rules.sides.has(one))) {
        const joins = await joinsWithLinkRows(project, { kind: "link", name: link.name, link });
        for (const join of joins) await this.collect(this.cross(batch, join), Part.needed);
      }
    }
  }

  /**
   * Adds the rows that refer to those of some parts by an edge that passes a test.
   * @param narrow Leaves those of a batch whose referrers are wanted.
   */
  async addReferrers(
    parts: Part[],
    as: Part,
    test: (edge: Edge) => boolean,
    narrow?: (batch: KeyBatch) => Promise<KeyBatch>,
  ): Promise<void> {
    for (const model of this.rows.models) {
      const edges = this.graph.to(model).filter((edge) => test(edge) && this.isReadable(edge.from));
      for await (const batch of edges.length > 0 ? this.rows.inOrder(model, parts) : []) {
        await this.collect(this.referrers((await narrow?.(batch)) ?? batch, edges), as);
      }
    }
  }

  /** Conditions that together choose the model's rows, in order. */
  async *conditions(model: Model, parts?: Part[]): AsyncIterable<string> {
    for await (const batch of this.rows.inOrder(model, parts)) yield* this.rows.among(batch);
  }

  private newSet(): RowSet {
    return new RowSet(this.project, this.keys);
  }

  private isReadable(model: Model): boolean {
    return !this.rules.keysOnly.has(model) && !this.rules.excluded.has(model) && !model.table.isUnreadable;
  }

  private makesDependents(edge: Edge): boolean {
    const { cut, sparesNulled, inParts } = this.rules;
    const isSpared = isCut(edge, cut) || (sparesNulled === true && onDelete(edge) === "SET NULL");
    // A link is no row: it goes with a list.
    const isRow = !edge.from.hidden || (inParts === true && edge.from.hidden === "join");
    return edge.makesDependents && isRow && !isSpared && this.isReadable(edge.from);
  }

  /** Adds what is part of the newest dependents, and notes all those in some sets. */
  private async addOwned(...sets: RowSet[]): Promise<void> {
    for await (const batch of this.dependents.fresh()) {
      for (const set of sets) await set.add(batch);
      const edges = this.graph.to(batch.model).filter((edge) => this.makesDependents(edge) && showsOwner(edge));
      await this.collect(this.referrers(batch, edges), Part.dependent, this.dependents);
      await this.collect(this.chains(batch, edges, "referrers"), Part.dependent, this.dependents);
    }
  }

  /** Goes from the rows that an edge has brought, and from their links, up to all that they are part of. */
  private async findCrossing(edge: Edge, reached: RowSet, sure: RowSet): Promise<void> {
    const isOwner = (one: Edge): boolean => showsOwner(one) && !isCut(one, this.rules.cut);
    for (const model of reached.models) {
      const links = this.graph.to(model).filter(({ from }) => from.hidden === "join" && this.isReadable(from));
      for await (const batch of links.length > 0 ? reached.inOrder(model) : []) {
        for await (const found of this.referrers(batch, links)) await reached.add(found);
      }
    }
    for await (const all of reached.fresh()) {
      const batch = await sure.lacking(all);
      if (batch.keys.length > 0 && this.roots.includes(batch.model)) {
        return void this.crossings.push({ field: optionalFields(edge).at(-1)!, row: await this.describeFirst(batch) });
      }
      for await (const owners of this.named(batch, this.graph.from(batch.model).filter(isOwner))) {
        await reached.add(owners);
      }
    }
  }

  private async describeFirst({ model, keys }: KeyBatch): Promise<string> {
    const query = new Query(this.project.session);
    const isMasked = Object.keys(model.settings.mask ?? {}).length + (model.settings.omit ?? []).length > 0;
    const fields = model.naturalKey && !isMasked ? keyFields(model) : model.primaryKey;
    const read = query.fields(ROW, fields);
    const [isFirst] = this.rows.among({ model, keys: keys.slice(0, 1) });
    const cells = read((await query.first(`FROM ${tableOf(model, ROW)} WHERE ${isFirst}`))!);
    return `${model.label} ${show(cells.map((cell, at) => toValue(cell, fields[at]!.column.valueType)))}`;
  }

  private async *referrers(batch: KeyBatch, edges: Edge[]): AsyncIterable<KeyBatch> {
    const { dialect } = this.project.session;
    const { model } = batch;
    const rowsOf = (edge: Edge): Rows[] => (edges.includes(edge) ? [tableRows(dialect, edge.from)] : []);
    for (const { edge, from, where, names } of await this.graph.referencesTo(model, rowsOf, "t")) {
      for (const condition of this.rows.among(batch)) {
        const rest = `FROM ${tableOf(model, ROW)}, ${from} WHERE ${and(condition, where, names(columnsOf(dialect, ROW)))}`;
        yield* this.rows.find(edge.from, "t", rest);
      }
    }
  }

  private async *named(batch: KeyBatch, edges: Edge[]): AsyncIterable<KeyBatch> {
    const { excluded } = this.rules;
    for (const condition of edges.length > 0 ? this.rows.among(batch) : []) {
      const rows = tableRows(this.project.session.dialect, batch.model, () => condition);
      for await (const { target, rest } of this.graph.namedBy(rows, edges)) {
        if (target.table.lacksChosenTime && !excluded.has(target)) throw noHistory([target]);
        if (!excluded.has(target)) yield* this.rows.find(target, "t", rest);
      }
    }
  }

  /** After many small steps: the rows that further ones would bring. */
  private async *chains(batch: KeyBatch, edges: Edge[], towards: "named" | "referrers"): AsyncIterable<KeyBatch> {
    const { model, keys } = batch;
    const own = edges.filter(mayFormChain);
    if (own.length === 0 || keys.length > FEW_ROWS || ++this.smallSteps % SHORT_CHAIN !== 0) return;
    for (const edge of own) {
      for (const condition of this.rows.among(batch)) {
        const start = `FROM ${tableOf(model, ROW)} WHERE ${condition}`;
        yield* this.rows.find(model, "t", await alongChain(this.project.session.dialect, edge, towards, start, ROW));
      }
    }
  }

  private async follow(model: Model, from: RowSet, steps: FollowedStep[]): Promise<void> {
    for (const { join, next } of steps) {
      const reached = this.newSet();
      for await (const batch of from.inOrder(model)) {
        await this.collect(this.cross(batch, join), Part.dependent, reached);
      }
      await this.follow(join.target, reached, next);
    }
  }

  private async *cross(batch: KeyBatch, join: RelationJoin): AsyncIterable<KeyBatch> {
    for (const condition of this.rules.excluded.has(join.target) ? [] : this.rows.among(batch)) {
      const rest = `FROM ${tableOf(batch.model, ROW)}, ${tablesOf(join, "t")} WHERE ${condition} AND ${join.on(ROW, "t")}`;
      yield* this.rows.find(join.target, "t", rest);
    }
  }

  private async collect(found: AsyncIterable<KeyBatch>, part: Part, alsoInto?: RowSet): Promise<void> {
    for await (const batch of found) {
      await this.rows.add(batch, part);
      await alsoInto?.add(batch);
    }
  }
}

export function crossingText({ field, row }: Crossing): string {
  const reference = `${field.model.label}.${field.column.name}`;
  const advice = `Give --cut ${field.model.label}:${field.column.name} to stop there, or choose that row too.`;
  return `through ${reference}, the dependents take in ${row} or rows that belong to it, though it was not chosen. ${advice}`;
}

/** The chosen models, and all that may have rows which depend on theirs. */
export async function dependentModels(
  project: Project,
  { roots, excluded, cut }: DumpRequest,
  undeclared: InferredReference[],
): Promise<Model[]> {
  const graph = new Graph(project, undeclared);
  const rowsOf = (edge: Edge): Rows[] =>
    edge.makesDependents && !edge.from.hidden && !isCut(edge, cut)
      ? [tableRows(project.session.dialect, edge.from)]
      : [];
  const models = new Set(roots);
  for (const model of models) {
    for (const { edge } of await graph.referencesTo(model, rowsOf)) {
      if (!excluded.has(edge.from)) models.add(edge.from);
    }
  }
  return [...models];
}
