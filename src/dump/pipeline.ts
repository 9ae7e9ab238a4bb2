import { Readable } from "node:stream";
import { DEFAULT_EXPAND_DEPTH, type DumpSettings } from "../config/config.js";
import { KeySets } from "../dialects/key-sets.js";
import type { Layout, OutputObject } from "../formats/format.js";
import type { Project } from "../project.js";
import { tableRows } from "../query/rows.js";
import { stableOrder, tableOf } from "../query/sql.js";
import { isCut, type Reference } from "../references/edge.js";
import { Graph } from "../references/graph.js";
import { findUndeclared } from "../references/infer/infer.js";
import type { Inference } from "../references/infer/inference.js";
import type { Link, Model } from "../schema/model.js";
import { distinct } from "../support/collections.js";
import { advised, factsOf } from "../support/errors.js";
import type { Meter } from "../support/observer.js";
import { runsOf } from "../support/streams.js";
import { chooseFields, type FieldChoice } from "./fields/choose.js";
import { asObjects, createFieldContext, type FieldContext, type ObjectProjection } from "./fields/context.js";
import { withCuts } from "./fields/cut.js";
import { withEngineJson } from "./fields/engine-json.js";
import { warnOfDroppedIds } from "./fields/kept-ids.js";
import { warnOfOwnerlessLinks } from "./fields/lists.js";
import { Offers } from "./fields/offers.js";
import { dropsIds } from "./fields/primary-key.js";
import { projectFields } from "./fields/projection.js";
import { referredModels } from "./fields/referred-models.js";
import { withoutLists } from "./fields/table.js";
import { findSecrets } from "./mask/secrets.js";
import { type Choice, type FormOf, type ModelBatch, ModelReader } from "./model-reader.js";
import { warnOfIgnoredConstraints } from "./request/cut.js";
import { readFieldPaths } from "./request/field-paths.js";
import type { DumpRequest } from "./request/request.js";
import type { ChosenWriter } from "./request/writer.js";
import { chooseRows, ROW } from "./rows/choose.js";
import { countWholeTables } from "./rows/count.js";
import { addListsOfDependents, chooseLinkSides } from "./rows/link-sides.js";
import { warnOfMissingKeys, warnOfSqlInFilter, warnOfUnfollowed } from "./rows/misses.js";
import { Part } from "./rows/row-set.js";
import { type Crossing, crossingText, dependentModels, Subset } from "./rows/subset.js";

type Text = AsyncIterable<string | Buffer>;

type Writing<Result> = <Written>(
  form: FormOf<Written>,
  write: (batches: AsyncIterable<Written[]>, model?: Model) => Text,
) => Result;

async function* objectsOf<Result>(batches: AsyncIterable<ModelBatch<Result>>): AsyncIterable<Result[]> {
  for await (const { objects } of batches) yield objects;
}

async function chooseLists(project: Project, request: DumpRequest, { inferred }: Inference): Promise<Set<Link>> {
  const listing = request.withDependents ? await dependentModels(project, request, inferred) : request.roots;
  if (request.withDependents) addListsOfDependents(project.schema, listing);
  return chooseLinkSides(
    project.schema,
    listing.filter((model) => !request.keysOnly.has(model)),
  );
}

/** Conditions on `ROW` that together choose the rows to read of a root. Undefined for all that were chosen. */
type Narrowing = (model: Model) => AsyncIterable<string> | undefined;

/** Another way to take all rows of a model, with these lists. Returns how many they are, or undefined if it declines. */
type TakeWhole = (model: Model, lists: Link[]) => Promise<number | undefined>;

/** Another command, which reads the objects. It has looked for what nothing declares, and asks its own questions. */
export interface Reader {
  /** Adds further rows to a subset that is otherwise complete. */
  complete?: (subset: Subset) => Promise<void>;
}

/** From a request to objects. Every option is checked by `plan`, so that a mistake is raised before any output. */
export class Dump {
  /** How many objects of each model have been written. */
  readonly counts = new Map<Model, number>();
  private readonly choices = new Map<Model, FieldChoice>();
  private readonly projections = new Map<Model, ObjectProjection>();
  /** For each root, what `chooseRows` gives. */
  private readonly rows = new Map<Model, string>();
  private conditionsOf: Narrowing = () => undefined;
  /** While a subset is being read. */
  private subset?: Subset;
  /** What the subset has found, once it is read. */
  crossings: Crossing[] = [];
  /** For a request in parts: how many objects there are up to the end of each. */
  readonly partEnds = new Map<Part, number>();

  private constructor(
    readonly context: FieldContext,
    private readonly request: DumpRequest,
    private readonly sides: Set<Link>,
    private readonly undeclared: Inference,
    private readonly reader?: Reader,
  ) {}

  static async plan(project: Project, settings: DumpSettings, request: DumpRequest, reader?: Reader): Promise<Dump> {
    const { schema } = project;
    const { roots, excluded } = request;
    const reachable = request.withDependencies
      ? schema.models.filter((model) => !model.hidden && !excluded.has(model))
      : [];
    const dumped = distinct([...roots, ...reachable]);
    const shaping = { ...settings, flat: request.isTable || settings.flat };
    const context = await createFieldContext(project, shaping, await findSecrets(project, request), dumped);
    const looksAt = request.withDependencies || context.naturalPrimary ? dumped : [];
    const undeclared = await findUndeclared(project, reader ? [] : looksAt, !request.withDependencies);
    if (request.withDependencies && !reader) warnOfIgnoredConstraints(dumped, project.observer.warn);
    warnOfDroppedIds(
      project,
      undeclared.inferred.filter(({ field }) => !field.impliedReference),
      (model) => dropsIds(context, model),
    );
    const sides = request.inParts ? new Set<Link>() : await chooseLists(project, request, undeclared);
    // A join table that is dumped by name holds its links itself.
    const isList = ({ join }: Link): boolean => join.hidden === "join" && !roots.includes(join) && !excluded.has(join);
    const offers = new Offers(schema, new Set([...sides].filter(isList)));
    const dump = new Dump(context, request, sides, undeclared, reader);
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
    const projection = this.projections.get(model) ?? (await this.project(model));
    this.projections.set(model, projection);
    return projection;
  }

  private async project(model: Model): Promise<ObjectProjection> {
    const { project } = this.context;
    const { cut, withDependencies, inParts } = this.request;
    const projection = await projectFields(this.context, this.choices.get(model)!, ROW);
    const edges = withDependencies && !inParts ? new Graph(project, this.undeclared.inferred).from(model) : [];
    const references: Reference[] = [];
    for (const edge of edges.filter((one) => isCut(one, cut))) {
      references.push(...(await edge.read(tableRows(project.session.dialect, model), ROW)));
    }
    if (references.length === 0) return projection;
    // A row that the reader has already keeps its own value.
    return withCuts(projection, references, cut, () => this.subset!.rows, this.reader ? undefined : null);
  }

  /** Undefined for a model of which the dump can have no objects. */
  async layoutOf(model: Model): Promise<Layout | undefined> {
    return this.choices.has(model) ? (await this.projectionOf(model)).layout : undefined;
  }

  /** The models that were chosen, whether or not they have rows. */
  get roots(): Model[] {
    return this.request.roots;
  }

  /** A FROM clause for the rows of a root that were chosen, as `ROW`. */
  chosenRows(model: Model): string {
    return `FROM ${tableOf(model, ROW)} ${this.rows.get(model)}`;
  }

  /** For a dump of whole tables. */
  narrow(conditionsOf: Narrowing): void {
    this.conditionsOf = conditionsOf;
  }

  /** @param takeWhole For a dump of whole tables. It is asked once the objects before have been taken. */
  async *batches(meter?: Meter, takeWhole?: TakeWhole): AsyncIterable<OutputObject[]> {
    yield* objectsOf(this.batchesIn(asObjects, meter, takeWhole));
  }

  /** The whole dump as one file. */
  text(writer: ChosenWriter, meter?: Meter): Text {
    return this.writing(writer, (form, write) => write(objectsOf(this.batchesIn(form, meter)), this.roots[0]));
  }

  /** As a file for each model, also for a chosen one without rows. Each is to be read before the next is asked for. */
  textByModel(writer: ChosenWriter, meter?: Meter): AsyncIterable<{ model: Model; text: Text }> {
    const { roots } = this;
    const batchesIn = this.batchesIn.bind(this);
    return this.writing(writer, async function* (form, write) {
      const empty = new Set(roots);
      for await (const { key: model, items } of runsOf(batchesIn(form, meter), (batch) => batch.model)) {
        empty.delete(model);
        yield { model, text: write(objectsOf(items), model) };
      }
      for (const model of empty) yield { model, text: write(Readable.from([]), model) };
    });
  }

  /** Pairs the writer with the form of objects that it takes. */
  private writing<Result>({ write, writeJson, indent }: ChosenWriter, use: Writing<Result>): Result {
    if (writeJson) return use(withEngineJson, (batches) => writeJson(batches, 0));
    const layoutOf = (model?: Model): Layout | undefined =>
      this.request.isTable ? this.projections.get(model!)!.layout : undefined;
    return use(asObjects, (batches, model) => write(batches, indent, layoutOf(model)));
  }

  private async *batchesIn<Result>(
    formOf: FormOf<Result>,
    meter?: Meter,
    takeWhole?: TakeWhole,
  ): AsyncIterable<ModelBatch<Result>> {
    const total = meter && (await countWholeTables(this.context.project, this.request));
    const reader = new ModelReader(this.context.project, this, formOf);
    let done = 0;
    const advance = (rows: number): void => void (total && meter((done += rows) / total));
    const isTaken =
      takeWhole &&
      (async (model: Model): Promise<boolean> => {
        const lists = this.choices.get(model)!.fields.flatMap((chosen) => (chosen.kind === "list" ? chosen.link : []));
        const rows = this.conditionsOf(model) ? undefined : await takeWhole(model, lists);
        this.counts.set(model, rows ?? 0);
        advance(rows ?? 0);
        return rows !== undefined;
      });
    const batches = this.request.withDependencies ? this.subsetBatches(reader) : this.rootBatches(reader, isTaken);
    for await (const batch of batches) {
      yield batch;
      advance(batch.objects.length);
    }
    this.context.rowWarnings?.report(this.context.project.observer);
    await this.context.leaks?.warn();
  }

  /** The models that the dump lacks, and to which its rows refer. To be asked after they are written. */
  async absentTargets(): Promise<Model[]> {
    const { withDependencies, excluded } = this.request;
    const isAbsent = (model: Model): boolean => (withDependencies ? excluded.has(model) : !this.roots.includes(model));
    const targets: Model[] = [];
    for (const [model, objects] of this.context.flat ? [] : this.counts) {
      const rows = withDependencies ? "" : this.rows.get(model)!;
      if (objects > 0) {
        targets.push(...(await referredModels(this.context.project, this.choices.get(model)!, rows, isAbsent)));
      }
    }
    return distinct(targets);
  }

  private async *rootBatches<Result>(
    reader: ModelReader<Result>,
    isTaken?: (model: Model) => Promise<boolean>,
  ): AsyncIterable<ModelBatch<Result>> {
    for (const model of this.rows.keys()) this.counts.set(model, 0);
    if (!isTaken) yield* reader.read(this.rootChoices(this.rows));
    for (const root of isTaken ? this.rows : []) {
      if (!(await isTaken!(root[0]))) yield* reader.read(this.rootChoices([root]));
    }
    const written = [...this.rows.keys()].flatMap((model) => this.choices.get(model)!.fields);
    for (const chosen of written) {
      if (chosen.kind === "list") await warnOfOwnerlessLinks(this.context.project, chosen.link);
    }
  }

  private async *rootChoices(roots: Iterable<Choice>): AsyncIterable<Choice> {
    for (const [model, rows] of roots) {
      const conditions = this.conditionsOf(model);
      if (!conditions) yield [model, rows];
      for await (const condition of conditions ?? []) yield this.choiceOf(model, condition);
    }
  }

  private choiceOf(model: Model, condition: string): Choice {
    const order = stableOrder(this.context.project.session.dialect, model, ROW).join(", ");
    return [model, `WHERE ${condition} ORDER BY ${order}`];
  }

  private async *subsetBatches<Result>(reader: ModelReader<Result>): AsyncIterable<ModelBatch<Result>> {
    const { project } = this.context;
    const keys = await KeySets.create();
    try {
      const subset = (this.subset = new Subset(project, keys, {
        ...this.request,
        sides: this.sides,
        undeclared: this.undeclared.inferred,
      }));
      for (const [model, rows] of this.rows) await subset.addRoot(model, rows, this.request.optionsOf(model).follow);
      await subset.addDependents();
      await subset.addDependencies();
      await this.reader?.complete?.(subset);
      this.crossings = subset.crossings;
      for (const crossing of this.reader ? [] : subset.crossings) {
        project.observer.warn("crosses-boundary", crossingText(crossing), crossing.field);
      }
      let objects = 0;
      for (const parts of this.request.inParts ? Object.values(Part).map((part) => [part]) : [undefined]) {
        for (const model of project.schema.models) {
          for await (const condition of subset.conditions(model, parts)) {
            for await (const batch of reader.read([this.choiceOf(model, condition)])) {
              objects += batch.objects.length;
              yield batch;
            }
          }
        }
        if (parts) this.partEnds.set(parts[0]!, objects);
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
