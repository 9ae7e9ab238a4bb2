import { setImmediate } from "node:timers/promises";
import type { DumpSettings } from "../config/config.js";
import { KeySets } from "../dialects/key-sets.js";
import type { Row } from "../dialects/session.js";
import type { OutputObject } from "../formats/format.js";
import type { Project } from "../project.js";
import { typesInUse } from "../query/generic-types.js";
import { columnOf, exists, stableOrder, tableOf } from "../query/sql.js";
import type { Link, Model } from "../schema/model.js";
import { chunks } from "../support/collections.js";
import { DbgraftError, factsOf, located } from "../support/errors.js";
import { started } from "../support/streams.js";
import { count } from "../support/text.js";
import { Doubts, type DumpContext } from "./context.js";
import { chooseLinkSides } from "./link-sides.js";
import { prepareMasks } from "./masks.js";
import { project as projectShape, type Projection } from "./projection.js";
import type { Requests } from "./requests.js";
import { chooseRows, ROW } from "./rows.js";
import { type Shape, Shaper } from "./shape.js";
import { Subset } from "./subset.js";
import { readWishes } from "./wishes.js";

const DEFAULT_EXPAND_DEPTH = 5;
/** The related objects of a batch are all in memory at once. */
const EXPANDED_ROWS = 500;
/** Few enough to be written and forgotten before the garbage collector has to move them. */
const PLAIN_ROWS = 200;
const MODELS_AHEAD = 4;

/** A dump whose options have all been checked, so that a mistake in them is raised before any output. */
export class Dump {
  /** How many objects of each model have been written. */
  readonly counts = new Map<Model, number>();
  private readonly shapes = new Map<Model, Shape>();
  private readonly projections = new Map<Model, Projection>();
  private readonly rows = new Map<Model, string>();
  private firstFailure: unknown;

  private constructor(
    readonly context: DumpContext,
    private readonly requests: Requests,
    private readonly sides: Set<Link>,
  ) {}

  static async plan(project: Project, settings: DumpSettings, requests: Requests): Promise<Dump> {
    const { schema, config } = project;
    const dump = new Dump(
      await createContext(project, settings, requests),
      requests,
      chooseLinkSides(schema, requests.roots),
    );
    // A join table that is dumped by name holds its links itself.
    const isList = ({ join }: Link): boolean =>
      join.hidden === "join" && !requests.roots.includes(join) && !requests.excluded.has(join);
    const shaper = new Shaper(schema, new Set([...dump.sides].filter(isList)));
    for (const model of requests.withDependencies ? schema.models : requests.roots) {
      try {
        const wishes = readWishes(requests.of(model), config.maxExpandDepth ?? DEFAULT_EXPAND_DEPTH);
        shaper.check(model, wishes);
        dump.shapes.set(model, shaper.shape(model, wishes));
        if (!requests.roots.includes(model)) continue;
        dump.rows.set(model, await chooseRows(project, model, requests.of(model), settings.all ?? false));
        await dump.projectionOf(model);
      } catch (error) {
        if (!(error instanceof DbgraftError) || !factsOf(error).unknownName || requests.roots.length < 2) throw error;
        throw new DbgraftError(
          error.code,
          `${error.message} An option for only one model starts with its label, as in LABEL:name.`,
        );
      }
    }
    return dump;
  }

  async projectionOf(model: Model): Promise<Projection> {
    const projection = this.projections.get(model) ?? (await projectShape(this.context, this.shapes.get(model)!, ROW));
    this.projections.set(model, projection);
    return projection;
  }

  async *batches(): AsyncIterable<OutputObject[]> {
    yield* this.requests.withDependencies ? this.subsetBatches() : this.rootBatches();
    this.context.doubts?.report(this.context.project.observer);
  }

  /** The engine works on the next models while this one is being written. */
  private async *rootBatches(): AsyncIterable<OutputObject[]> {
    const waiting = [...this.rows];
    const ahead: AsyncIterableIterator<Row[]>[] = [];
    const startUpTo = (amount: number): void => {
      while (ahead.length < amount && waiting.length > 0) ahead.push(started(this.query(...waiting.shift()!)));
    };
    try {
      for (const model of this.rows.keys()) {
        this.counts.set(model, 0);
        startUpTo(1);
        for await (const objects of this.build(model, ahead.shift()!)) {
          startUpTo(MODELS_AHEAD);
          yield objects;
          // Lets the driver take what the engine has finished, and give it more to do.
          await setImmediate();
        }
      }
    } finally {
      for (const rows of ahead) await rows.return?.();
    }
    for (const model of this.rows.keys()) await warnOfOwnerlessLinks(this.context.project, this.shapes.get(model)!);
  }

  private async *subsetBatches(): AsyncIterable<OutputObject[]> {
    const { project } = this.context;
    const keys = await KeySets.create();
    try {
      const subset = new Subset(project, keys, this.sides, this.requests.excluded);
      for (const [model, rows] of this.rows) await subset.addRoot(model, rows, this.requests.of(model).follow);
      await subset.complete();
      for (const model of project.schema.models) {
        const order = stableOrder(project.session.dialect, model, ROW).join(", ");
        for await (const condition of subset.conditions(model))
          yield* this.build(model, this.query(model, `WHERE ${condition} ORDER BY ${order}`));
      }
    } finally {
      await keys.close();
    }
  }

  private async *query(model: Model, rows: string): AsyncIterable<Row[]> {
    const { selection, from } = await this.projectionOf(model);
    try {
      yield* this.context.project.session.stream(selection.columns, `FROM ${from} ${rows}`);
    } catch (error) {
      // A query that was started ahead may be what broke the transaction for this one.
      throw (this.firstFailure ??= located(error, model.label));
    }
  }

  private async *build(model: Model, batches: AsyncIterable<Row[]>): AsyncIterable<OutputObject[]> {
    const { observer } = this.context.project;
    const projection = await this.projectionOf(model);
    const expands = this.shapes.get(model)!.entries.some((entry) => entry.kind === "related");
    for await (const batch of batches) {
      for (const part of chunks(batch, expands ? EXPANDED_ROWS : PLAIN_ROWS)) yield await projection.build(part);
      this.counts.set(model, (this.counts.get(model) ?? 0) + batch.length);
      observer.progress(`dumping ${model.label}`, this.counts.get(model));
    }
  }
}

/** A link whose owner is gone is in no list. */
async function warnOfOwnerlessLinks({ session, observer }: Project, { model, entries }: Shape): Promise<void> {
  for (const entry of entries) {
    if (entry.kind !== "list") continue;
    const { join, from, fromTarget } = entry.link;
    if (join.foreignKeys.some(({ fields, constraint }) => fields[0] === from && constraint?.validated)) continue;
    const isOwned = exists(
      tableOf(model, ROW),
      `${columnOf(session.dialect, ROW, fromTarget)} = ${columnOf(session.dialect, "j", from)}`,
    );
    const [row] = await session.select(["count(*)"], `FROM ${tableOf(join, "j")} WHERE NOT ${isOwned}`);
    const rows = Number(row![0]);
    if (rows > 0)
      observer.warn(
        `${join.label} has ${count(rows, "dangling row")} that no ${model.label} owns, left out of the dump.`,
      );
  }
}

async function createContext(project: Project, settings: DumpSettings, requests: Requests): Promise<DumpContext> {
  const { naturalPrimary = false, flat = false } = settings;
  const naturalForeign = naturalPrimary || (settings.naturalForeign ?? false);
  const naturalGeneric = naturalForeign && (settings.naturalGeneric ?? true);
  const keepsIds = new Set<Model>();
  for (const generic of naturalPrimary && !naturalGeneric
    ? project.schema.models.flatMap((model) => model.generics)
    : []) {
    for (const { target } of await typesInUse(project, generic)) if (target) keepsIds.add(target.model);
  }
  const disguise = await prepareMasks(project, requests);
  return {
    project,
    naturalForeign,
    naturalGeneric,
    naturalPrimary,
    flat,
    disguise,
    keepsIds,
    checkedKeys: new Set(),
    doubts: new Doubts(),
  };
}
