// A row that is the same in the base and on both sides needs no merging. This finds the others, and adds the few
// unchanged rows on which their fate may hang. Where that is hard to tell, it takes the whole model.
import type { KeySets } from "../../dialects/key-sets.js";
import { type KeyBatch, ROW, RowSet } from "../../dump/reading.js";
import type { Project } from "../../project.js";
import { highestNumber } from "../../query/highest.js";
import { asCompared } from "../../query/natural-key.js";
import { type Rows, tableRows } from "../../query/rows.js";
import { allColumnsOf, columnOf, or, tableOf } from "../../query/sql.js";
import { upload } from "../../query/temporary.js";
import type { Edge } from "../../references/edge.js";
import { Graph } from "../../references/graph.js";
import { loginFields, maySetUpInstallation, migrationStep } from "../../references/infer/table-shapes.js";
import { relatedModels } from "../../schema/conditions.js";
import { type Field, type KeyPart, type Model, soleKeyOf } from "../../schema/model.js";
import { matchedParts } from "../../schema/natural-keys.js";
import { distinct, sameMembers } from "../../support/collections.js";
import { codeOf } from "../../support/errors.js";
import { fieldIn, modelIn } from "../database/open.js";
import { countIfEqual, DigestComparison } from "./by-digests.js";
import { JoinedComparison } from "./by-joins.js";
import type { Comparison, Copies } from "./comparison.js";

/** Where more than half of a large table differs, choosing its rows by their keys costs more than it saves. */
const FEW_ROWS = 10_000;

export type Sides = Record<keyof Copies, Project>;

/** Models are this database's, and the keys in `rows` are those of the other side's models. */
export class DifferingRows {
  readonly rows: RowSet;
  /** Those of the compared models that are to be read in part or not at all, with their rows on the other side. */
  readonly partial = new Map<Model, number>();
  /** In the base. */
  readonly highestIds = new Map<Model, bigint>();
  /** For each model whose keys could be compared, a temporary table of any that one of the three lacks. */
  private readonly unsharedKeys = new Map<Model, string | undefined>();
  /** Those of which some rows are to be read. */
  private readonly touched = new Set<Model>();
  private readonly graph: Graph;

  constructor(
    private readonly sides: Sides,
    private readonly keys: KeySets,
    private readonly models: Model[],
  ) {
    this.rows = new RowSet(sides.theirs, keys);
    this.graph = new Graph(sides.ours);
  }

  async find(): Promise<void> {
    for (const model of this.models) {
      this.sides.ours.observer.progress(`comparing ${model.label}`);
      await this.compare(model).catch((error: unknown) => {
        // Reading the rows will name a bad value, unless it is one of ours, which may never matter.
        if (codeOf(error) !== "VALUE") throw error;
      });
      if (!this.partial.has(model) || this.isJudgedWhole(model)) this.takeWhole(model);
    }
    const changed = new Set(this.touched);
    for (const model of changed) await this.addNamesakes(model);
    for (const model of this.models) await this.addReferrers(model, changed);
    for (const join of this.models.filter(({ hidden }) => hidden === "join")) await this.addOwners(join);
    for (let before = -1; before !== this.partial.size;) {
      before = this.partial.size;
      for (const model of this.models) this.widen(model);
    }
  }

  /** Conditions that together choose the rows to read of a model that is in `partial`. */
  async *conditions(model: Model): AsyncIterable<string> {
    for await (const batch of this.rows.inOrder(this.theirs(model))) yield* this.rows.among(batch);
  }

  private theirs(model: Model): Model {
    return modelIn(this.sides.theirs.schema, model);
  }

  private takeWhole(model: Model): void {
    this.partial.delete(model);
    this.touched.add(model);
  }

  private async add(model: Model, found: AsyncIterable<KeyBatch> | KeyBatch[]): Promise<void> {
    for await (const { keys } of found) {
      if (keys.length > 0) this.touched.add(model);
      await this.rows.add({ model: this.theirs(model), keys });
    }
  }

  private async compare(model: Model): Promise<void> {
    const copyIn = ({ session, schema }: Project): Copies["base"] => ({ session, model: modelIn(schema, model) });
    const copies = { base: copyIn(this.sides.base), theirs: copyIn(this.sides.theirs), ours: copyIn(this.sides.ours) };
    if (!Object.values(copies).every((copy) => isStoredAlike(model, copy.model))) return;
    if (model.primaryKey.length === 0) {
      const rows = await countIfEqual(copies);
      return void (rows !== undefined && this.partial.set(model, rows));
    }
    const comparison = await this.comparisonOf(copies);
    const { column } = model.primaryKey[0]!;
    const value = { ...column, name: "value" };
    const table = await upload(this.sides.ours.session, [value], this.note(model, comparison), [[value]]);
    if (!comparison.isComplete) return;
    this.unsharedKeys.set(model, table);
    const { session, model: own } = copies.base;
    if (own.id) this.highestIds.set(model, await highestNumber(session, own.id, [tableRows(session.dialect, own)]));
    for (const side of this.touched.has(model) ? (["base", "theirs"] as const) : []) {
      // Too many may differ to be noted, and a key that holds a null finds no row.
      if ((await this.countChosen(model, this.sides[side])) !== comparison.seen[side].differing) return;
    }
    this.partial.set(model, comparison.seen.theirs.rows);
    // The newest rows tell whether ids have been given out again, down to the first that has stayed as it was.
    if (!model.id || model.hidden || !this.touched.has(model)) return;
    await this.add(model, [this.rows.batchOf(this.theirs(model), comparison.lastUnchanged)]);
  }

  private async comparisonOf(copies: Copies): Promise<Comparison> {
    const base = await copies.ours.session.pipeFrom(copies.base.session);
    const theirs = await copies.ours.session.pipeFrom(copies.theirs.session);
    return base?.isAttached && theirs?.isAttached
      ? new JoinedComparison(copies, { base, theirs })
      : new DigestComparison(copies);
  }

  /** Adds the rows that differ. Gives the keys that one of the three lacks as tokens, if a row may dangle by them. */
  private async *note(model: Model, comparison: Comparison): AsyncIterable<string[][]> {
    const theirs = this.theirs(model);
    const encode = this.sides.ours.session.dialect.encoder(model.primaryKey[0]!.column);
    const mayDangle = this.looseEdgesTo(model).length > 0;
    let count = 0;
    for await (const { differing, unshared } of comparison.differences()) {
      const { rows, differing: changed } = comparison.seen.theirs;
      if (changed < FEW_ROWS + rows / 2) await this.add(model, [this.rows.batchOf(theirs, differing)]);
      if (differing.length + unshared.length > 0) this.touched.add(model);
      const keys = mayDangle ? this.rows.cellsOf(this.rows.batchOf(theirs, unshared)) : [];
      yield keys.map(([cell]) => [String(++count), encode(cell!)]);
    }
  }

  private async countChosen(model: Model, { session, schema }: Project): Promise<number> {
    let rows = 0;
    for await (const condition of this.conditions(model)) {
      rows += await session.count(`FROM ${tableOf(modelIn(schema, model), ROW)} WHERE ${condition}`);
    }
    return rows;
  }

  /** What becomes of each of its rows depends on the others, even if none differs. */
  private isJudgedWhole(model: Model): boolean {
    const isAboutInstallation = Boolean(model.localRows ?? migrationStep(model)) || maySetUpInstallation(model);
    return isAboutInstallation || (model.hidden === "join" && this.graph.from(model).some(namesOtherKey));
  }

  /** The edges by which a row may name one that is not there. */
  private looseEdgesTo(model: Model): Edge[] {
    const isValidated = ({ from }: Edge): boolean =>
      Object.values(this.sides).every(({ schema }) =>
        modelIn(schema, from).table.foreignKeys.every((key) => key.validated),
      );
    const key = soleKeyOf(model);
    const edges = distinct((key ? this.graph.keysLike(key) : []).flatMap((like) => this.graph.to(like.model)));
    return edges.filter(
      (edge) => edge.fields.length > 0 && !namesOtherKey(edge) && !(edge.constraint && isValidated(edge)),
    );
  }

  /**
   * A row that names one which a side has added or deleted means something else there, in the same words. And only the
   * rows that hold it show that an id beyond the base's highest dangled before the sides parted.
   */
  private async addReferrers(model: Model, changed: Set<Model>): Promise<void> {
    const { ours } = this.sides;
    const loose = this.looseEdgesTo(model);
    const edges = loose.filter(({ from }) => this.partial.has(from));
    if (!this.unsharedKeys.has(model)) return edges.forEach(({ from }) => this.takeWhole(from));
    const unshared = this.unsharedKeys.get(model);
    const highest = loose.some(({ from }) => changed.has(from)) ? this.highestIds.get(model) : undefined;
    if (edges.length === 0 || (unshared === undefined && highest === undefined)) return;
    // An unchanged row is the same here, and only this database takes temporary tables.
    const finder = new RowSet(ours, this.keys);
    const rowsOf = (edge: Edge): Rows[] => (edges.includes(edge) ? [tableRows(ours.session.dialect, edge.from)] : []);
    for (const { edge, from, where, value } of await this.graph.valuesHeld(soleKeyOf(model)!, rowsOf)) {
      const add = (rest: string): Promise<void> => this.add(edge.from, finder.find(edge.from, "r", rest));
      if (unshared) await add(`FROM ${unshared} AS u, ${from} WHERE ${where} AND u.value = ${value}`);
      if (highest !== undefined) await add(`FROM ${from} WHERE ${where} AND ${value} > ${highest}`);
    }
  }

  /** Rows that share a key which no constraint keeps apart. A key finds a row only if it is the only one. */
  private async addNamesakes(ours: Model): Promise<void> {
    const { session, schema } = this.sides.theirs;
    const { dialect } = session;
    const model = this.theirs(ours);
    const logins = loginFields(ours).map((field): KeyPart[] => [{ field }]);
    const keys = [matchedParts(ours), ...ours.matchKeys.map(({ parts }) => parts), ...logins];
    const isOwn = (parts: KeyPart[]): boolean => parts.some(({ field }) => !ours.primaryKey.includes(field));
    const valueOf = (field: Field): string => dialect.comparable(field.column, columnOf(dialect, ROW, field));
    for (const key of this.partial.has(ours) && ours.primaryKey.length > 0 ? keys.filter(isOwn) : []) {
      const parts = key.map((part) => asCompared(part, valueOf(fieldIn(schema, part.field))));
      const rows = `FROM ${tableOf(model, ROW)} WHERE ${or(...parts.map((sql) => `${sql} IS NOT NULL`))}`;
      if (!(await session.first(["1"], `${rows} GROUP BY ${parts.join(", ")} HAVING count(*) > 1`))) continue;
      const primaryKey = allColumnsOf(dialect, ROW, { ...model, fields: model.primaryKey });
      const counted = `SELECT ${primaryKey}, count(*) OVER (PARTITION BY ${parts.join(", ")}) AS dbgraft_alike ${rows}`;
      await this.add(ours, this.rows.find(model, "n", `FROM (${counted}) AS n WHERE n.dbgraft_alike > 1`));
    }
  }

  /** A link comes in a list of one of its ends. */
  private async addOwners(join: Model): Promise<void> {
    if (!this.partial.has(join) || join.primaryKey.length === 0) return;
    for (const side of [this.sides.theirs, this.sides.base]) {
      const graph = new Graph(side);
      const finder = new RowSet(side, this.keys);
      for await (const condition of this.conditions(join)) {
        const links = tableRows(side.session.dialect, modelIn(side.schema, join), () => condition);
        for await (const { target, rest } of graph.namedBy(links)) {
          await this.add(modelIn(this.sides.ours.schema, target), finder.find(target, "t", rest));
        }
      }
    }
  }

  private widen(model: Model): void {
    const edges = this.graph.from(model);
    if (this.touched.has(model) && (model.tree || model.primaryKey.length === 0)) this.takeWhole(model);
    for (const owner of model.hidden === "join" && !this.partial.has(model) ? this.models : []) {
      if (owner.links.some(({ join, side }) => join === model && side !== "none")) this.takeWhole(owner);
    }
    for (const other of this.touched.has(model) ? modelsLookedAt(this.sides.ours, model) : []) this.takeWhole(other);
    // Such a key may pass from one row to another, or mean a row only once it is remapped.
    for (const ends of edges.filter(namesOtherKey).map(({ from, to }) => [from, ...to!])) {
      if (ends.some((end) => this.touched.has(end))) ends.forEach((end) => this.takeWhole(end));
    }
  }
}

/** A rule looks among the objects for a related row, or for the content type of a copy. */
function modelsLookedAt({ schema }: Project, { fields }: Model): Model[] {
  const rules = fields.flatMap(({ embedded = [] }) => embedded);
  const types = rules.some(({ snapshot }) => snapshot) ? (schema.contentTypes?.model ?? []) : [];
  return rules.flatMap(({ when }) => relatedModels(when)).concat(types);
}

function namesOtherKey({ to, targetFields }: Edge): boolean {
  return targetFields.length > 0 && !sameMembers(targetFields, [soleKeyOf(to![0]!)]);
}

/** Whether equal digests mean equal values, and a key of the one finds its row in the other. */
function isStoredAlike(ours: Model, other: Model): boolean {
  const isAlike = (field: Field, at: number): boolean => {
    const { storedKind, storedName, declaredType, name } = other.fields[at]!.column;
    const isSameKey = (storedName === undefined || storedName === name) && declaredType === field.column.declaredType;
    return storedKind === field.column.storedKind && (isSameKey || !ours.primaryKey.includes(field));
  };
  return !other.table.isUnreadable && ours.fields.every(isAlike);
}
