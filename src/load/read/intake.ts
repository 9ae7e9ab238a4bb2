import type { Item } from "../../formats/format.js";
import type { Field, Model } from "../../schema/model.js";
import { findIncomingModel, findProxy, requireModel } from "../../schema/names.js";
import { keyFields } from "../../schema/natural-keys.js";
import { located, locatedIn } from "../../support/errors.js";
import { count } from "../../support/text.js";
import { show } from "../../values/json-text.js";
import type { MergeOptions } from "../options.js";
import { isFoundByKey } from "../rules.js";
import type { Origin } from "../work/places.js";
import { hasHooks, HookRunner } from "./hooks.js";
import { ObjectReader } from "./object-reader.js";
import { proxyAdapter } from "./proxies.js";
import type { Reading } from "./reading.js";
import { RowFiller } from "./row-filler.js";
import { Stager } from "./stager.js";
import { openEnvelope } from "./styles/open.js";
import type { Envelope } from "./styles/style.js";

/** Takes the objects that have one label. */
type Taker = (envelope: Envelope, origin: Origin) => Promise<void> | void;

const UNKNOWN_MODEL_ADVICE = {
  django: " A proxy, or a model with its own db_table, needs --models manage.py or a line in the config.",
  tables: " If it is a Sequelize model, give --models.",
  sequelize: "",
};

/** The door for objects from any source: finds each one's model, and decides whether it is staged or skipped. */
export class Intake {
  private readonly filler: RowFiller;
  private readonly stager: Stager;
  private readonly takers = new Map<string, Taker>();

  private readonly remarks = new Map<string, number>();

  constructor(
    private readonly reading: Reading,
    private readonly options: MergeOptions,
  ) {
    const { source, policy, keepsDigests } = reading.rules;
    const keepsWrittenKeys = source !== undefined || options.mapOut !== undefined || !policy.writes || keepsDigests;
    this.filler = new RowFiller(reading, this.note);
    this.stager = new Stager(reading, this.filler, keepsWrittenKeys);
  }

  /** Before any object: a reference may hold a timestamp of a model that has no objects here. */
  async start(): Promise<void> {
    const { schema, session } = this.reading.project;
    const hasTimestampKey = (model: Model): boolean =>
      [...model.primaryKey, ...keyFields(model)].some(({ column }) => column.valueType.kind === "timestamp");
    for (const { table } of schema.models.filter(hasTimestampKey)) await session.learnSpelling(table);
  }

  async take(items: Item[]): Promise<void> {
    const { project, staged, uploader } = this.reading;
    const { places } = staged;
    let label: string | undefined;
    for (const { value, line } of items) {
      const origin = { item: ++places.items, line };
      try {
        const envelope = openEnvelope(value);
        ({ label } = envelope);
        if (!this.takers.has(label)) this.takers.set(label, await this.createTaker(label));
        const pending = this.takers.get(label)!(envelope, origin);
        if (pending) await pending;
      } catch (error) {
        throw located(error, places.describe(origin));
      }
      if (uploader.isFull) await uploader.flush();
    }
    if (label) project.observer.progress(`reading ${label}`, places.items);
  }

  /** After the last object. */
  async finish(): Promise<void> {
    const { project, rules, staged, uploader } = this.reading;
    await uploader.settle();
    await this.filler.types.recallContentTypes();
    await this.filler.waiting.finish();
    await uploader.finish();
    for (const [remark, objects] of this.remarks) project.observer.warn(`${remark} (${count(objects, "object")}).`);
    for (const model of rules.policy.guardsReferences ? rules.excluded : []) {
      const isUnmatchable = !isFoundByKey(rules, model) && rules.renumbers(model);
      if (!isUnmatchable || !staged.lookups.some((lookup) => lookup.model === model)) continue;
      const outcome = "so references keep its ids and point at this database's rows";
      project.observer.warn(`${model.label} is excluded and has no natural key, ${outcome}.`);
    }
    if (rules.policy.trustsIds && rules.policy.writes) this.warnOfUnnumberedTargets();
    if (!rules.policy.guardsReferences) return;
    this.filler.mentions.warnOfIdleRules();
    await this.filler.types.listUnknown();
  }

  /** Django's `--natural-primary` drops the ids that its generic keys still hold. New rows are never given those. */
  private warnOfUnnumberedTargets(): void {
    const { project, staged } = this.reading;
    const stages = [...staged.stages.values()];
    const holder = stages.find((stage) =>
      stage.model.generics.some(({ idField }) => stage.slotOf(idField)?.hasRawValues),
    );
    for (const { model, shapes } of holder ? stages : []) {
      if (!staged.highestRawIds.has(model) || shapes.some(({ hasPk }) => hasPk)) continue;
      const problem = `the objects of ${model.label} have no pk, so a generic key that holds an id of one, as in ${holder!.model.label}, will not find it`;
      project.observer.warn(`${problem}. Dump without --natural-primary, or with dbgraft.`);
    }
  }

  private readonly note = (remark: string): void => {
    this.remarks.set(remark, (this.remarks.get(remark) ?? 0) + 1);
  };

  private async createTaker(label: string): Promise<Taker> {
    const { project, rules } = this.reading;
    const { schema } = project;
    const { ignorenonexistent: ignoresUnknown = false } = this.options;
    const found = findIncomingModel(schema, label);
    if (ignoresUnknown && !found) return () => this.note(`skipped the unknown model ${label}`);
    const model = found ?? requireModel(schema, label, "FIXTURE", UNKNOWN_MODEL_ADVICE[schema.source]);
    const isExcluded = rules.excluded.has(model);
    // An excluded model's objects are of use only if they can find their rows by a natural key.
    const isStaged = !isExcluded || ((!rules.policy.trustsIds || rules.renumbers(model)) && isFoundByKey(rules, model));
    const stage = isStaged ? await this.stager.stageOf(model) : undefined;
    const runsSetters = this.options.hooks === true;
    const reader = stage && new ObjectReader(schema, stage, { ignoresUnknown, isExcluded, runsSetters }, this.note);
    const { orm } = findProxy(model, label) ?? model;
    const skipsHooks = orm && !runsSetters && rules.policy.writes && !rules.policy.readsDatabase && hasHooks(orm);
    const take: Taker = (envelope, origin) => {
      if (isExcluded) this.noteSkippedLinks(model, envelope);
      else if (skipsHooks) this.noteSkippedHooks(model, envelope);
      if (model === schema.contentTypes?.model) this.filler.types.noteContentType(envelope.pk, envelope.fields);
      try {
        if (reader) this.stager.add(stage, reader.read(envelope, origin));
      } catch (error) {
        throw locatedIn(error, envelope.pk === undefined ? model.label : `${model.label} pk ${show(envelope.pk)}`);
      }
    };
    const adapt = proxyAdapter(model, label);
    const hooks = orm && reader && runsSetters && !isExcluded ? new HookRunner(model, orm, reader) : undefined;
    if (!adapt && !hooks) return take;
    return async (envelope, origin) => {
      adapt?.(envelope);
      await hooks?.run(envelope);
      await take(envelope, origin);
    };
  }

  /** A dump has every field, and what its hooks made of them. */
  private noteSkippedHooks(model: Model, { isHandWritten, fields }: Envelope): void {
    const isDumped = (field: Field): boolean => fields.has(field.name) || model.primaryKey.includes(field);
    if (!isHandWritten && model.fields.every(isDumped)) return;
    this.note(`${model.label} has hooks before a save, which run only with --hooks: values are stored as written`);
  }

  /** Outside Django, which side holds a list is an accident of the join table. */
  private noteSkippedLinks({ label, links }: Model, { fields }: Envelope): void {
    if (this.reading.project.schema.source === "django") return;
    for (const { name } of links) {
      const list = fields.get(name);
      if (Array.isArray(list) && list.length > 0) {
        this.note(`skipped the links in ${label}.${name}, since ${label} is excluded`);
      }
    }
  }
}
