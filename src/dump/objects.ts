import type { DumpSettings } from "../config/config.js";
import { KeySets } from "../dialects/key-sets.js";
import type { OutputObject } from "../formats/format.js";
import type { Project } from "../project.js";
import { typesInUse } from "../query/generic-types.js";
import { columnOf, exists, stableOrder, tableOf } from "../query/sql.js";
import type { Link, Model } from "../schema/model.js";
import { chunks } from "../support/collections.js";
import { DbgraftError, located } from "../support/errors.js";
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
const EXPANDED_BATCH_ROWS = 500;

/** A dump whose options have all been checked, so that a mistake in them is raised before any output. */
export class Dump {
  /** How many objects of each model have been written. */
  readonly counts = new Map<Model, number>();
  private readonly shapes = new Map<Model, Shape>();
  private readonly projections = new Map<Model, Projection>();
  private readonly rows = new Map<Model, string>();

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
        if (
          !(error instanceof DbgraftError) ||
          !/has no (field|scope)/.test(error.message) ||
          requests.roots.length < 2
        )
          throw error;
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
    if (this.requests.withDependencies) yield* this.subsetBatches();
    else {
      for (const [model, rows] of this.rows) {
        this.counts.set(model, 0);
        yield* this.read(model, rows);
        await this.warnOfOwnerlessLinks(model);
      }
    }
    this.context.doubts?.report(this.context.project.observer);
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
          yield* this.read(model, `WHERE ${condition} ORDER BY ${order}`);
      }
    } finally {
      await keys.close();
    }
  }

  private async *read(model: Model, rows: string): AsyncIterable<OutputObject[]> {
    const { session, observer } = this.context.project;
    const projection = await this.projectionOf(model);
    const expands = this.shapes.get(model)!.entries.some((entry) => entry.kind === "related");
    try {
      for await (const batch of session.stream(projection.selection.columns, `FROM ${projection.from} ${rows}`)) {
        for (const part of expands ? chunks(batch, EXPANDED_BATCH_ROWS) : [batch]) yield await projection.build(part);
        this.counts.set(model, (this.counts.get(model) ?? 0) + batch.length);
        observer.progress(`dumping ${model.label}`, this.counts.get(model));
      }
    } catch (error) {
      throw error instanceof DbgraftError && error.message.startsWith(model.label)
        ? error
        : located(error, model.label);
    }
  }

  /** A link whose owner is gone is in no list. */
  private async warnOfOwnerlessLinks(model: Model): Promise<void> {
    const { session, observer } = this.context.project;
    for (const entry of this.shapes.get(model)!.entries) {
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
