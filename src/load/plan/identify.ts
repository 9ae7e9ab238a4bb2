import { keyFields } from "../../schema/natural-keys.js";
import { dependencyGroups } from "../../support/graph.js";
import { Lookup } from "../work/lookup.js";
import { Stage } from "../work/stages.js";
import type { Slot, WorkTable } from "../work/table.js";
import type { Work } from "../work/work.js";
import type { Allocator } from "./allocate.js";
import { consultRecord } from "./by-record.js";
import { copyKeysOfTwins, markDuplicates } from "./duplicates.js";
import { Matcher } from "./match.js";
import { markAmbiguous, resolve } from "./resolve.js";
import { applySlots } from "./slots.js";

/**
 * Match, allocate and remap: finds or makes the row of every object, and points every reference at it.
 * A table is taken after those that its identity depends on. Other references wait until all rows are known,
 * which is why their order and their cycles do not matter.
 */
export async function identify(work: Work, allocator: Allocator): Promise<void> {
  const { stages, lookups } = work.staged;
  const early = new Map<WorkTable, Slot[]>([
    ...lookups.map((lookup): [WorkTable, Slot[]] => [lookup, lookup.slotsFor(lookup.values)]),
    ...[...stages.values()].map((stage): [WorkTable, Slot[]] => [stage, identitySlots(work, stage, lookups)]),
  ]);
  const dependenciesOf = (table: WorkTable): WorkTable[] => [
    ...early.get(table)!.flatMap((slot) => [...slot.sources.keys()]),
    ...(table instanceof Lookup && stages.has(table.model) ? [stages.get(table.model)!] : []),
  ];
  for (const { members, cyclic } of dependencyGroups([...early.keys()], dependenciesOf)) {
    const [only] = members as [WorkTable];
    work.project.observer.progress(`matching ${only.model.label}`);
    if (cyclic) await identifyCycle(work, allocator, members, early);
    else {
      await applySlots(work, only, early.get(only)!);
      await (only instanceof Stage ? identifyRows(work, allocator, only) : answerQuestions(work, only as Lookup));
    }
  }
  for (const stage of work.stages) {
    const late = stage.slotsFor(stage.values).filter((slot) => !early.get(stage)!.includes(slot));
    await applySlots(work, stage, late);
  }
}

/** The references that have to be resolved before a row can be matched, or found by others. */
function identitySlots({ rules }: Work, stage: Stage, lookups: Lookup[]): Slot[] {
  if (rules.source !== undefined && stage.hasKeylessRows) return stage.slotsFor(stage.values);
  const searched = lookups.flatMap((lookup) => (lookup.model === stage.model ? lookup.values : []));
  const slots = stage.slotsFor([
    ...stage.keys,
    ...keyFields(stage.model),
    ...searched,
    ...stage.shapes.flatMap((shape) => shape.skipOn ?? []),
  ]);
  // A composite key overrides its columns' own references, so those come first.
  const isOverridden = (slot: Slot): boolean =>
    !slot.dependency && slot.sources.size > 0 && slots.some(({ fields }) => fields.includes(slot.fields[0]!));
  return stage.slots.filter((slot) => slots.includes(slot) || isOverridden(slot));
}

async function identifyRows(work: Work, allocator: Allocator, stage: Stage): Promise<void> {
  await markDuplicates(work, stage);
  await consultRecord(work, stage);
  if (!(await work.wasEmpty(stage.model))) await new Matcher(work, stage).run();
  await allocator.allocate(stage);
  await copyKeysOfTwins(work, stage);
}

async function answerQuestions(work: Work, lookup: Lookup): Promise<void> {
  await resolveWithRecord(work, lookup);
  await markAmbiguous(work, lookup);
}

/** The files come first, then the record, and only then a row that happens to have the same key. */
function resolveWithRecord(work: Work, lookup: Lookup, onlyMatched = false): Promise<number> {
  return resolve(work, lookup, { onlyMatched, beforeTable: () => consultRecord(work, lookup) });
}

/** Where identities depend on each other, as for a name within a parent, rows are matched level by level. */
async function identifyCycle(
  work: Work,
  allocator: Allocator,
  members: WorkTable[],
  early: Map<WorkTable, Slot[]>,
): Promise<void> {
  const stages = members.filter((table) => table instanceof Stage);
  const lookups = members.filter((table) => table instanceof Lookup);
  const matchers = stages.map((stage) => new Matcher(work, stage));
  async function spread(answer: (lookup: Lookup) => Promise<number>): Promise<number> {
    let answered = 0;
    for (const lookup of lookups) {
      await applySlots(work, lookup, early.get(lookup)!, true);
      answered += await answer(lookup);
    }
    for (const stage of stages) await applySlots(work, stage, early.get(stage)!, true);
    return answered;
  }

  for (const stage of stages) {
    await applySlots(work, stage, early.get(stage)!, true);
    await markDuplicates(work, stage);
    await consultRecord(work, stage);
  }
  await spread((lookup) => resolveWithRecord(work, lookup, true));
  for (let progress = 1; progress > 0;) {
    progress = 0;
    for (const matcher of matchers) progress += await matcher.run();
    progress += await spread((lookup) => resolve(work, lookup, { onlyMatched: true }));
  }
  for (const stage of stages) {
    await allocator.allocate(stage);
    await copyKeysOfTwins(work, stage);
  }
  while ((await spread((lookup) => resolve(work, lookup, {}))) > 0);
  // Two new children of a new parent show only now that they share a name.
  for (const stage of stages) {
    await markDuplicates(work, stage);
    await copyKeysOfTwins(work, stage);
  }
  for (const lookup of lookups) await markAmbiguous(work, lookup);
}
