import { DEFAULT_EXPAND_DEPTH, type DumpSettings } from "../config/config.js";
import { KeySets } from "../dialects/key-sets.js";
import type { JsonObject, Layout, OutputObject } from "../formats/format.js";
import type { Inference } from "../infer/inference.js";
import type { Project } from "../project.js";
import { stableOrder } from "../query/sql.js";
import type { Link, Model } from "../schema/model.js";
import { distinct } from "../support/collections.js";
import { advised, factsOf } from "../support/errors.js";
import type { Meter } from "../support/observer.js";
import { chooseFields, type FieldChoice } from "./fields/choose.js";
import { asObjects, createFieldContext, type FieldContext, type ObjectProjection } from "./fields/context.js";
import { withEngineJson } from "./fields/engine-json.js";
import { warnOfDroppedIds } from "./fields/kept-ids.js";
import { warnOfOwnerlessLinks } from "./fields/lists.js";
import { Offers } from "./fields/offers.js";
import { dropsIds } from "./fields/primary-key.js";
import { projectFields } from "./fields/projection.js";
import { withoutLists } from "./fields/table.js";
import { findSecrets } from "./mask/secrets.js";
import { type FormOf, ModelReader } from "./model-reader.js";
import { readFieldPaths } from "./request/field-paths.js";
import type { DumpRequest } from "./request/request.js";
import { chooseRows, ROW } from "./rows/choose.js";
import { countWholeTables } from "./rows/count.js";
import { addListsOfDependents, dependentModels } from "./rows/dependents.js";
import { chooseLinkSides } from "./rows/link-sides.js";
import { warnOfMissingKeys, warnOfSqlInFilter } from "./rows/misses.js";
import { Subset } from "./rows/subset.js";
import { findUndeclared, warnOfUnfollowed } from "./rows/undeclared.js";

/** From a request to objects. Every option is checked by `plan`, so that a mistake is raised before any output. */
export class Dump {
  /** How many objects of each model have been written. */
  readonly counts = new Map<Model, number>();
  private readonly choices = new Map<Model, FieldChoice>();
  private readonly projections = new Map<Model, ObjectProjection>();
  /** For each root, what `chooseRows` gives. */
  private readonly rows = new Map<Model, string>();

  private constructor(
    readonly context: FieldContext,
    private readonly request: DumpRequest,
    private readonly sides: Set<Link>,
    private readonly undeclared: Inference,
  ) {}

  /** @param known What nothing declares, if the caller has looked for that. */
  static async plan(project: Project, settings: DumpSettings, request: DumpRequest, known?: Inference): Promise<Dump> {
    const { schema } = project;
    const { roots, excluded } = request;
    const reachable = request.withDependencies
      ? schema.models.filter((model) => !model.hidden && !excluded.has(model))
      : [];
    const dumped = distinct([...roots, ...reachable]);
    const shaping = { ...settings, flat: request.isTable || settings.flat };
    const context = await createFieldContext(project, shaping, await findSecrets(project, request), dumped);
    const looksAt = request.withDependencies || context.naturalPrimary ? dumped : [];
    const undeclared = known ?? (await findUndeclared(project, looksAt, !request.withDependencies));
    warnOfDroppedIds(
      project,
      undeclared.inferred.filter(({ field }) => !field.impliedReference),
      (model) => dropsIds(context, model),
    );
    const listing = request.withDependents ? await dependentModels(project, request, undeclared.inferred) : roots;
    if (request.withDependents) addListsOfDependents(schema, listing);
    const sides = chooseLinkSides(
      schema,
      listing.filter((model) => !request.keysOnly.has(model)),
    );
    // A join table that is dumped by name holds its links itself.
    const isList = ({ join }: Link): boolean => join.hidden === "join" && !roots.includes(join) && !excluded.has(join);
    const offers = new Offers(schema, new Set([...sides].filter(isList)));
    const dump = new Dump(context, request, sides, undeclared);
    try {
      for (const model of request.withDependencies ? schema.models : roots) {
        await dump.planModel(model, offers, settings);
      }
    } catch (error) {
      const mayBeForAnother = factsOf(error).isUnknownName && roots.length > 1;
      const advice = "An option for only one model starts with its label, as in LABEL:name.";
      throw mayBeForAnother ? advised(error, advice) : error;
    }
    return dump;
  }

  private async planModel(model: Model, offers: Offers, settings: DumpSettings): Promise<void> {
    const { project } = this.context;
    const options = this.request.optionsOf(model);
    const paths = readFieldPaths(options, project.config.maxExpandDepth ?? DEFAULT_EXPAND_DEPTH);
    offers.check(model, paths);
    const choice = chooseFields(offers, model, paths);
    this.choices.set(model, this.request.isTable ? withoutLists(choice, project.observer) : choice);
    if (!this.request.roots.includes(model)) return;
    this.rows.set(model, await chooseRows(project, model, options, settings.all ?? false));
    for (const filter of options.where) await warnOfSqlInFilter(project, model, filter);
    if (settings.pks !== undefined) await warnOfMissingKeys(project, model, options.keys ?? []);
    await this.projectionOf(model);
  }

  async projectionOf(model: Model): Promise<ObjectProjection> {
    const projection =
      this.projections.get(model) ?? (await projectFields(this.context, this.choices.get(model)!, ROW));
    this.projections.set(model, projection);
    return projection;
  }

  /** For a format that is one table. */
  get tableLayout(): Layout | undefined {
    return this.request.isTable ? this.projections.get(this.request.roots[0]!)!.layout : undefined;
  }

  batches(meter?: Meter): AsyncIterable<OutputObject[]> {
    return this.batchesIn(asObjects, meter);
  }

  /** The same objects, for a writer that takes them as text too. */
  jsonBatches(meter?: Meter): AsyncIterable<JsonObject[]> {
    return this.batchesIn(withEngineJson, meter);
  }

  private async *batchesIn<Result>(formOf: FormOf<Result>, meter?: Meter): AsyncIterable<Result[]> {
    const total = meter && (await countWholeTables(this.context.project, this.request));
    const reader = new ModelReader(this.context.project, this, formOf);
    const batches = this.request.withDependencies ? this.subsetBatches(reader) : this.rootBatches(reader);
    let done = 0;
    for await (const objects of batches) {
      yield objects;
      if (total) meter((done += objects.length) / total);
    }
    this.context.rowWarnings?.report(this.context.project.observer);
  }

  private async *rootBatches<Result>(reader: ModelReader<Result>): AsyncIterable<Result[]> {
    for (const model of this.rows.keys()) this.counts.set(model, 0);
    yield* reader.read([...this.rows]);
    const written = [...this.rows.keys()].flatMap((model) => this.choices.get(model)!.fields);
    for (const chosen of written) {
      if (chosen.kind === "list") await warnOfOwnerlessLinks(this.context.project, chosen.link);
    }
  }

  private async *subsetBatches<Result>(reader: ModelReader<Result>): AsyncIterable<Result[]> {
    const { project } = this.context;
    const keys = await KeySets.create();
    try {
      const subset = new Subset(project, keys, {
        ...this.request,
        sides: this.sides,
        undeclared: this.undeclared.inferred,
      });
      for (const [model, rows] of this.rows) await subset.addRoot(model, rows, this.request.optionsOf(model).follow);
      await subset.addDependents();
      await subset.addDependencies();
      for (const model of project.schema.models) {
        const order = stableOrder(project.session.dialect, model, ROW).join(", ");
        for await (const condition of subset.conditions(model)) {
          yield* reader.read([[model, `WHERE ${condition} ORDER BY ${order}`]]);
        }
      }
      warnOfUnfollowed(
        project,
        this.undeclared.questions.filter(({ field }) => this.counts.has(field.model)),
      );
    } finally {
      await keys.close();
    }
  }
}
