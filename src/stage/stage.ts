import type { RunOptions } from "../config/config.js";
import { labelOfFile } from "../formats/model-files.js";
import type { Feed } from "../input/feed.js";
import type { Project } from "../project.js";
import { isOwnEntry, RECORD, usesRecord } from "../record/table.js";
import { applyInferred, impliedReferences } from "../references/infer/inference.js";
import type { Rules } from "../rules/rules.js";
import type { Field, InferredReference, Model } from "../schema/model.js";
import { findModel } from "../schema/names.js";
import { NONE_UNCHANGED, type ObjectSource } from "../sources/source.js";
import { type Meter, partOf } from "../support/observer.js";
import { BadValues } from "./bad-values.js";
import { inferFromStages, warnOfStaleIds } from "./infer-staged.js";
import { Intake } from "./intake.js";
import { createContext } from "./tables/context.js";
import { readingMeter } from "./tables/progress.js";
import { createStaged, modelsOfSource, type Staged, workTables } from "./tables/staged.js";
import { Stage } from "./tables/stages.js";
import { Uploader } from "./uploader.js";

/** Each feed has a part of the meter, by its size. */
function metersOf(feeds: Feed[], meter: Meter | undefined): [Feed, Meter | undefined][] {
  const sizeOf = ({ size }: Feed): number => size || 1;
  const total = feeds.reduce((sum, feed) => sum + sizeOf(feed), 0);
  let before = 0;
  return feeds.map((feed) => [feed, partOf(meter, [before / total, (before += sizeOf(feed)) / total])]);
}

/** Streams every object into temporary tables. */
async function stageObjects(
  project: Project,
  rules: Rules,
  { feeds, expected = [], counterpart }: ObjectSource,
  options: RunOptions,
): Promise<Staged> {
  const staged = createStaged(createContext(project, rules));
  const { places } = staged;
  const uploader = new Uploader(project.session, places);
  const badValues = rules.isDryRun && rules.policy.writes ? new BadValues(places) : undefined;
  const intake = new Intake({ project, rules, staged, uploader, badValues }, options);
  const empty: Feed[] = [];
  await intake.start();
  const copy = counterpart && (await intake.copierFrom(counterpart.session));
  try {
    for (const [feed, meter] of metersOf(feeds, readingMeter(project, rules))) {
      places.startFile(feed);
      const before = places.items;
      for await (const items of feed.read(meter, copy)) await intake.take(items);
      if (places.items === before && !feed.isDatabase) empty.push(feed);
    }
    for (const { name } of empty) {
      // A dump to a folder has such a file for each model without rows.
      const model = findModel(project.schema, labelOfFile(name));
      const isCompared = model && rules.policy.matchesRows && !rules.policy.writes;
      if (isCompared) await intake.expect(model);
      else if (!model || places.items === 0) {
        project.observer.warn("empty-fixture", `${name} is empty: it holds no objects.`, model);
      }
    }
    for (const model of expected) await intake.expect(model);
    await intake.finish();
  } finally {
    // These came before any other fault.
    await uploader.settle().finally(() => badValues?.refuse());
  }
  return staged;
}

/**
 * What the files' undeclared columns mean shows only once their rows are staged, and a reference is staged in another
 * way than a value. So where some turn out to be references, the files are read again.
 */
async function stageAndInfer(
  project: Project,
  rules: Rules,
  source: ObjectSource,
  options: RunOptions,
): Promise<Staged> {
  const { schema, session } = project;
  const implied = impliedReferences(schema.models);
  applyInferred(schema, implied);
  let staged = await stageObjects(project, rules, source, options);
  const { inferred, questions } = await inferFromStages(staged);
  if (inferred.length > 0) {
    applyInferred(schema, inferred);
    for (const { name } of workTables(staged)) await session.dropTemporary(name);
    staged = await stageObjects(project, rules, source, options);
  }
  const isUsed = ({ field }: InferredReference): boolean =>
    Boolean(staged.stages.get(field.model)?.pointerOf(field)?.uses);
  return { ...staged, inference: { inferred: [...implied.filter(isUsed), ...inferred], questions } };
}

/** The first phase: from a source to temporary tables. */
export async function stageSource(
  project: Project,
  rules: Rules,
  source: ObjectSource,
  options: RunOptions,
): Promise<Staged> {
  const { feeds, inference, counterpart, unchanged = NONE_UNCHANGED } = source;
  try {
    const stage = rules.followsUndeclared && !inference ? stageAndInfer : stageObjects;
    const first = await stage(project, rules, source, options);
    const unobserved = { ...project, observer: { ...project.observer, warn: () => undefined, meter: undefined } };
    // It decodes every row, and so is a check of those that the first has copied.
    const decoded = { ...source, counterpart: undefined };
    const secondReading = rules.verifies ? await stageObjects(unobserved, rules, decoded, options) : undefined;
    const staged = { ...first, counterpart, unchanged, secondReading, crossings: counterpart?.crossings() ?? [] };
    await warnOfStaleIds(withIncluded(staged));
    if (!inference) return withIncluded(staged);
    const written = new Set(modelsOfSource(staged));
    const isWritten = ({ field }: { field: Field }): boolean => written.has(field.model);
    const { inferred, questions } = inference;
    return withIncluded({
      ...staged,
      inference: {
        inferred: inferred.filter(isWritten),
        questions: questions.filter((one) => rules.policy.isSameInstallation || isWritten(one)),
      },
    });
  } finally {
    for (const feed of feeds) feed.close();
  }
}

export function withIncluded(staged: Staged): Staged {
  const models = staged.project.schema.models.filter((model) => !staged.rules.excluded.has(model));
  return { ...staged, included: models.flatMap((model) => staged.stages.get(model) ?? []) };
}

/** A model of which the other side has no rows left has no objects, and yet its rows may have to go. */
export async function withBase(staged: Staged, base: Staged | undefined): Promise<Staged> {
  const { project, session, rules, stages } = staged;
  const isInRecord = async (model: Model): Promise<unknown> =>
    usesRecord(project, rules) && session.first(["1"], `FROM ${RECORD} AS e WHERE ${isOwnEntry(rules, model)}`);
  for (const model of staged.counterpart?.reach.keys() ?? []) {
    const mayHaveHadRows = base?.stages.has(model) || (rules.source !== undefined && staged.counterpart!.hasRecord);
    if (stages.has(model) || !(mayHaveHadRows || (await isInRecord(model)))) continue;
    const stage = new Stage(staged, model);
    await stage.create();
    stages.set(model, stage);
  }
  return withIncluded({ ...staged, base });
}
