import { displayName, readFixture } from "../../input/read.js";
import type { Project } from "../../project.js";
import type { Model } from "../../schema/model.js";
import { findModel, requireModel } from "../../schema/names.js";
import { keyFields } from "../../schema/natural-keys.js";
import { undeclaredReferences } from "../../schema/undeclared.js";
import { DbgraftError, located } from "../../support/errors.js";
import { count } from "../../support/text.js";
import { show } from "../../values/json-text.js";
import type { MergeOptions } from "../options.js";
import { hasRecord, recordedIds } from "../record.js";
import type { Rules } from "../rules.js";
import { type Envelope, readEnvelope } from "./envelope.js";
import { ObjectReader } from "./objects.js";
import type { Origin } from "./places.js";
import { Staging } from "./staging.js";

/** Takes the objects that have one label. */
type Taker = (envelope: Envelope, origin: Origin) => void;

const UNKNOWN_MODEL_ADVICE = {
  django: " A model with its own db_table needs `table` in the config.",
  tables: " If it is a Sequelize model, give --models.",
  sequelize: "",
};

/** The first step: streams every file into temporary tables. */
export async function stageFixtures(
  project: Project,
  rules: Rules,
  files: string[],
  options: MergeOptions,
): Promise<Staging> {
  const { schema, session, observer } = project;
  const staging = new Staging(
    project,
    rules,
    rules.source !== undefined || options.mapOut !== undefined || rules.command === "diff",
  );
  const { places, uploader, filler } = staging;
  const takers = new Map<string, Taker>();
  const unmatchable = new Set<Model>();
  const remarks = new Map<string, number>();
  const note = (remark: string): void => void remarks.set(remark, (remarks.get(remark) ?? 0) + 1);

  async function createTaker(label: string): Promise<Taker> {
    const found = findModel(schema, label);
    if (!found && options.ignorenonexistent) return () => note(`skipped the unknown model ${label}`);

    const model = found ?? requireModel(schema, label, "FIXTURE", UNKNOWN_MODEL_ADVICE[schema.source]);
    const isExcluded = rules.excluded.has(model);
    // An excluded model's objects are of use only if they can find their rows by a natural key.
    const isStaged = !isExcluded || (rules.command !== "loaddata" && model.naturalKey !== undefined);
    const stage = isStaged ? (staging.stages.get(model) ?? (await staging.createStage(model))) : undefined;
    const reader =
      stage && new ObjectReader(stage, { ignoresUnknown: options.ignorenonexistent ?? false, isExcluded }, note);
    const keepsForeignIds = rules.command === "appenddata" && !isStaged && rules.renumbers(model);
    return (envelope, origin) => {
      if (keepsForeignIds) unmatchable.add(model);
      // Outside Django, which side holds a list is an accident of the join table.
      for (const { name } of isExcluded && schema.source !== "django" ? model.links : []) {
        const list = envelope.fields.get(name);
        if (Array.isArray(list) && list.length > 0)
          note(`skipped the links in ${model.label}.${name}, since ${model.label} is excluded`);
      }
      if (model === schema.contentTypes?.model) filler.types.noteContentType(envelope.pk, envelope.fields);
      try {
        if (reader) staging.add(stage, reader.read(envelope), origin);
      } catch (error) {
        if (!(error instanceof DbgraftError)) throw error;
        const separator = error.message.startsWith('field "') ? "," : ":";
        const name = model.label + (envelope.pk === undefined ? "" : ` pk ${show(envelope.pk)}`);
        throw new DbgraftError(error.code, `${name}${separator} ${error.message}`);
      }
    };
  }

  // A reference may hold a timestamp of a model that has no objects here.
  const hasTimestampKey = (model: Model): boolean =>
    [...model.primaryKey, ...keyFields(model)].some(({ column }) => column.valueType.kind === "timestamp");
  for (const { table } of schema.models.filter(hasTimestampKey)) await session.learnSpelling(table);
  try {
    for (const file of files) {
      places.startFile(displayName(file));
      const before = places.items;
      for await (const items of readFixture(file, options)) {
        let label: string | undefined;
        for (const { value, line } of items) {
          const origin = { item: ++places.items, line };
          try {
            const envelope = readEnvelope(value);
            ({ label } = envelope);
            if (!takers.has(label)) takers.set(label, await createTaker(label));
            takers.get(label)!(envelope, origin);
          } catch (error) {
            throw located(error, places.describe(origin));
          }
          if (uploader.isFull) await uploader.flush();
        }
        if (label) observer.progress(`reading ${label}`, places.items);
      }
      if (places.items === before) observer.warn(`${displayName(file)} is empty: it holds no objects.`);
    }
    await uploader.settle();
    if (rules.source !== undefined && schema.contentTypes && hasRecord(project)) {
      filler.types.noteRecordedContentTypes(await recordedIds(project, rules.source, schema.contentTypes.model));
    }
    await filler.finish(places);
    await uploader.finish();
  } finally {
    await uploader.settle();
  }
  for (const [remark, objects] of remarks) observer.warn(`${remark} (${count(objects, "object")}).`);
  for (const model of unmatchable) {
    if (!filler.lookups.all.some((lookup) => lookup.model === model)) continue;
    observer.warn(
      `${model.label} is excluded and has no natural key, so references keep its ids and point at this database's rows.`,
    );
  }
  await filler.types.judgeUnknown(places);
  if (rules.command === "appenddata") warnOfUndeclaredReferences(project, rules, staging);
  return staging;
}

/** A column such as `author_id` with no constraint keeps its numbers, while the authors get new ones. */
function warnOfUndeclaredReferences({ schema, observer }: Project, rules: Rules, { stages }: Staging): void {
  for (const { model, shapes } of stages.values()) {
    for (const { field, likely: target } of rules.excluded.has(model) ? [] : undeclaredReferences(schema, model)) {
      const keepsKeys = target && !rules.renumbers(target) && !target.naturalKey;
      if (keepsKeys || !shapes.some(({ fields }) => fields.has(field))) continue;
      const problem = `${model.label}.${field.name} looks like a reference but has no foreign key, so its values do not follow their rows`;
      const advice = `Declare \`references: { ${field.name}: ${target?.label ?? "MODEL"} }\` in the config, or null there if it is plain data.`;
      observer.warn(`${problem}. ${advice}`);
    }
  }
}
