import type { RunOptions } from "../config/config.js";
import type { Session } from "../dialects/session.js";
import type { Item } from "../formats/format.js";
import type { Copy } from "../input/feed.js";
import { isFoundByKey } from "../rules/rules.js";
import type { Model } from "../schema/model.js";
import { findIncomingModel, requireModel } from "../schema/names.js";
import { keyFields } from "../schema/natural-keys.js";
import { warnOfOtherForms } from "../schema/other-forms.js";
import { remember } from "../support/collections.js";
import { located } from "../support/errors.js";
import { count } from "../support/text.js";
import type { Subject, Warn, WarningCode } from "../support/warnings.js";
import { type Door, ModelIntake } from "./model-intake.js";
import { ImpliedKeys } from "./nested/implied-keys.js";
import { mayNest, type Placed, Unnester } from "./nested/unnest.js";
import { openLongValues } from "./objects/long-values.js";
import { checkPruned } from "./pruning.js";
import { RowFiller } from "./references/row-filler.js";
import { Stager } from "./stager.js";
import { openEnvelope } from "./styles/open.js";
import type { Reading } from "./uploader.js";

const UNKNOWN_MODEL_ADVICE = {
  django: " A proxy, or a model with its own db_table, needs --models manage.py or a line in the config.",
  tables: " If it is a Sequelize model, give --models.",
  sequelize: "",
};

/** The door for objects from any source: finds each one's model, and hands it on. */
export class Intake {
  private readonly filler: RowFiller;
  private readonly door: Door;
  private readonly unnester: Unnester;
  /** By label. Undefined for an unknown model that is skipped. */
  private readonly intakes = new Map<string, ModelIntake | undefined>();
  private last?: { label: string; intake?: ModelIntake };
  private readonly remarks = new Map<string, { code: WarningCode; subject?: Subject; objects: number }>();

  constructor(
    private readonly reading: Reading,
    private readonly options: RunOptions,
  ) {
    const { source, policy, keepsDigests } = reading.rules;
    const keepsWrittenKeys = source !== undefined || options.mapOut !== undefined || !policy.writes || keepsDigests;
    this.filler = new RowFiller(reading, this.note);
    const { filler, note } = this;
    const stager = new Stager(reading, filler, keepsWrittenKeys, note);
    this.door = { reading, options, filler, stager, impliedKeys: new ImpliedKeys(reading, filler), note };
    this.unnester = new Unnester(this.door, (label) => this.intakeOf(label));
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
      let holder: Placed | undefined;
      try {
        const envelope = openEnvelope(value);
        ({ label } = envelope);
        const intake = this.intakeOf(label);
        if (intake) openLongValues(envelope, intake.model);
        if (intake && mayNest(envelope)) holder = { envelope, intake, origin, depth: 0 };
        const pending = holder ? undefined : intake?.take(envelope, origin);
        if (pending) await pending;
      } catch (error) {
        throw located(error, places.describe(origin));
      }
      if (holder) await this.unnester.take(holder);
      if (uploader.isFull) await uploader.flush();
    }
    if (label) project.observer.progress(`reading ${label}`, places.items);
  }

  /** Undefined if no table of that database can be staged without decoding its rows. */
  async copierFrom(other: Session): Promise<Copy | undefined> {
    const { project, rules } = this.reading;
    const concernsEachRow = this.door.stager.keepsWrittenKeys || rules.runsHooks || rules.policy.trustsIds;
    const pipe = concernsEachRow ? undefined : await project.session.pipeFrom(other);
    if (!pipe) return undefined;
    const { TableCopier } = await import("./copy/table-copier.js");
    const copier = new TableCopier(this.door, pipe);
    return (table) => copier.copy(table);
  }

  /** The files speak for all rows of the model, even if they hold none. */
  async expect(model: Model): Promise<void> {
    this.reading.uploader.require(await this.door.stager.stageOf(model));
  }

  /** After the last object. */
  async finish(): Promise<void> {
    const { project, rules, staged, uploader } = this.reading;
    await uploader.settle();
    await this.filler.types.recallContentTypes();
    await this.filler.waiting.finish();
    await uploader.finish();
    await this.filler.embeddedIds.finish();
    await checkPruned(this.reading);
    for (const [remark, { code, subject, objects }] of this.remarks) {
      project.observer.warn(code, `${remark} (${count(objects, "object")}).`, subject);
    }
    for (const model of rules.policy.guardsReferences ? rules.excluded : []) {
      const isUnmatchable = !isFoundByKey(rules, model) && rules.renumbers(model);
      if (!isUnmatchable || !staged.lookups.some((lookup) => lookup.model === model)) continue;
      const outcome = "so references keep its ids and point at this database's rows";
      project.observer.warn(
        "excluded-without-key",
        `${model.label} is excluded and has no natural key, ${outcome}. Exclude what refers to it too, or give --same-ids if the ids agree.`,
        model,
      );
    }
    if (rules.policy.writes && !rules.policy.readsDatabase) this.warnOfConvertedFields();
    if (rules.policy.trustsIds && rules.policy.writes) this.warnOfUnnumberedTargets();
    if (!rules.policy.guardsReferences) return;
    this.filler.embeddedIds.warnOfIdleRules();
    await this.filler.types.listUnknown();
  }

  private warnOfConvertedFields(): void {
    const { project, rules, staged } = this.reading;
    const written = [...staged.stages.values()].filter(({ model }) => !rules.excluded.has(model));
    const given = written.flatMap(({ fieldSets }) => fieldSets.flatMap(({ fields }) => [...fields]));
    const consequence =
      "They are stored as the files give them, which is right for a dump of dbgraft's. Load Django's with Django.";
    warnOfOtherForms(project.observer, given, consequence);
  }

  /** Django's `--natural-primary` drops the ids that its generic keys still hold. New rows are never given those. */
  private warnOfUnnumberedTargets(): void {
    const { project, staged } = this.reading;
    const stages = [...staged.stages.values()];
    const holder = stages.find((stage) =>
      stage.model.generics.some(({ idField }) => stage.pointerOf(idField)?.hasRawValues),
    );
    for (const { model, fieldSets } of holder ? stages : []) {
      if (!staged.highestRawIds.has(model) || fieldSets.some(({ hasPk }) => hasPk)) continue;
      const problem = `the objects of ${model.label} have no pk, so a generic key that holds an id of one, as in ${holder!.model.label}, will not find it`;
      project.observer.warn("ids-left-out", `${problem}. Dump without --natural-primary, or with dbgraft.`, model);
    }
  }

  private readonly note: Warn = (code, remark, subject) => {
    remember(this.remarks, remark, () => ({ code, subject, objects: 0 })).objects++;
  };

  private intakeOf(label: string): ModelIntake | undefined {
    if (label !== this.last?.label) {
      if (!this.intakes.has(label)) this.intakes.set(label, this.createIntake(label));
      this.last = { label, intake: this.intakes.get(label) };
    }
    const { intake } = this.last;
    if (!intake) this.note("unknown-skipped", `skipped the unknown model ${label}`);
    return intake;
  }

  private createIntake(label: string): ModelIntake | undefined {
    const { reading, options } = this;
    const { schema } = reading.project;
    const found = findIncomingModel(schema, label);
    if (options.ignorenonexistent && !found) return undefined;
    const model = found ?? requireModel(schema, label, "FIXTURE", UNKNOWN_MODEL_ADVICE[schema.source]);
    return new ModelIntake(this.door, model, label);
  }
}
