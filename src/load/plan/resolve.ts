import { and, exists, or, tableOf } from "../../query/sql.js";
import type { KeyPart } from "../../schema/model.js";
import { isUniqueOver } from "../../schema/references.js";
import {
  agree,
  columnsOf,
  compared,
  foundKeyOf,
  inState,
  keysFrom,
  nullPatterns,
  partsOf,
  type Side,
  valuesOf,
} from "../conditions.js";
import { holdsForeignId } from "../rules.js";
import { Lookup, type Stage } from "../stage/tables.js";
import { rowKey, type Slot, State, type WorkTable } from "../stage/work-table.js";
import type { Work } from "../work.js";

/** Whether the lookup's values are ids of the other database, which name no row of this one. */
export function searchesForeignIds({ rules }: Work, { by, values }: Lookup): boolean {
  return by !== "natural key" && values.some((field) => field === field.model.id && rules.renumbers(field.model));
}

/** Whether a row that uses this source also holds the raw value, which stands if there is no answer. */
export function keepsRawValue({ rules }: Work, source: WorkTable): boolean {
  if (!(source instanceof Lookup) || source.by !== "value") return false;
  return source.values.length > 1 || !holdsForeignId(rules, source.values[0]!);
}

/**
 * Copies the keys that have been found into the fields that refer to them.
 * @param again Rows that already have the right value are skipped.
 */
export async function applySlots(work: Work, table: WorkTable, slots: Slot[], again = false): Promise<void> {
  const { dialect } = work;
  const steps = slots.flatMap((slot) => [...slot.sources].map(([source, keys]) => ({ slot, source, keys })));
  // Each statement rewrites its rows, so the slots that every row uses share one.
  const shared = steps
    .filter(({ slot }) => !again && !slot.dependency && slot.sources.size === 1 && slot.uses === table.rows)
    .slice(0, 8);
  for (const group of [shared, ...steps.filter((step) => !shared.includes(step)).map((step) => [step])]) {
    const assignments = group.flatMap(({ slot, source, keys }, at) =>
      slot.fields.map((field, part) => {
        const found = dialect.convert(source.key(`l${at}`, keys[part]!), keys[part]!.column, field.column);
        return { field, sql: keepsRawValue(work, source) ? `coalesce(${found}, ${table.value("w", field)})` : found };
      }),
    );
    if (assignments.length === 0) continue;
    const differs = assignments.map(({ field, sql }) =>
      dialect.differs(field.column, table.value("w", field), `(${sql})`),
    );
    await work.update(table, "w", {
      set: assignments.map(({ field, sql }) => [table.valueColumn(field), sql]),
      from: group.map(({ source }, at) => `${source.name} AS l${at}`),
      where: and(...group.map(({ slot }, at) => `l${at}.id = w.${slot.column}`), again && or(...differs)),
    });
  }
}

function searchOf(lookup: Lookup): KeyPart[] {
  return lookup.by === "natural key" ? lookup.model.naturalKey!.parts : partsOf(lookup.values);
}

/** A condition for each pattern of nulls. A natural key that is all nulls names no row. */
async function searches(work: Work, lookup: Lookup, other: Side): Promise<string[]> {
  const patterns = await nullPatterns(work, lookup, lookup.values);
  return patterns
    .filter((nulls) => lookup.by === "where" || nulls.length < lookup.values.length)
    .map((nulls) =>
      and(lookup.isResolved("l", lookup.values), agree(work, searchOf(lookup), valuesOf(lookup, "l"), other, nulls)),
    );
}

/** The conditions under which a staged row answers a question. */
async function stageSearches(work: Work, lookup: Lookup, stage: Stage): Promise<string[]> {
  const gives = stage.gives("s", lookup.values);
  if (!gives || !lookup.values.every((field) => stage.values.includes(field))) return [];
  await work.index(
    stage,
    "s",
    searchOf(lookup).map((part) => compared(work, part, valuesOf(stage, "s"))),
  );
  return (await searches(work, lookup, valuesOf(stage, "s"))).map((search) =>
    and(search, gives, stage.isResolved("s", lookup.values)),
  );
}

async function answer(work: Work, lookup: Lookup, from: string, found: Side, where: string): Promise<number> {
  const tally = work.tally(lookup);
  const take = (state: "open" | "deletedHere"): Promise<number> =>
    work.update(lookup, "l", {
      set: [["state", String(State.matched)], ...keysFrom(lookup, found)],
      from: [from],
      where: and(inState("l", state), where),
    });
  const fresh = work.openRows(lookup) > 0 ? await take("open") : 0;
  const revived = tally.deletedHere > 0 ? await take("deletedHere") : 0;
  tally.matched += fresh + revived;
  tally.deletedHere -= revived;
  return fresh + revived;
}

interface ResolveOptions {
  /** Rows that are still open may yet turn out to exist, so their keys are not final. */
  onlyMatched?: boolean;
  beforeTable?: () => Promise<void>;
}

/** Answers from the fixtures' own objects, and then from the database where that is safe. Returns how many it answered. */
export async function resolve(
  work: Work,
  lookup: Lookup,
  { onlyMatched, beforeTable }: ResolveOptions,
): Promise<number> {
  const { rules } = work;
  const { model } = lookup;
  const stage = work.staging.stages.get(model);
  const isExcluded = rules.excluded.has(model);
  const inStage = stage ? await stageSearches(work, lookup, stage) : [];
  let answered = 0;
  for (const search of inStage) {
    const key: Side = (field) => stage!.key("s", field);
    const from = `${stage!.name} AS s`;
    const hasKey = and(...model.primaryKey.map((field) => `${key(field)} IS NOT NULL`));
    const twinHasKey = and(
      inState("s", "duplicate"),
      ...rowKey(model).map((field) => `${foundKeyOf(stage!, "s")(field)} IS NOT NULL`),
    );
    const usable =
      isExcluded || onlyMatched ? inState("s", "matched") : or(inState("s", "open", "matched"), twinHasKey);
    answered += await answer(work, lookup, from, key, and(search, usable, hasKey));
    if (isExcluded || work.tally(stage!).deletedHere === 0) continue;
    work.tally(lookup).deletedHere += await work.update(lookup, "l", {
      set: [["state", String(State.deletedHere)], ...keysFrom(lookup, key)],
      from: [from],
      where: and(inState("l", "open"), search, inState("s", "deletedHere")),
    });
  }
  if (work.openRows(lookup) > 0) await beforeTable?.();
  if (work.tally(lookup).matched === lookup.rows || !mayUseTable(work, lookup) || (await work.wasEmpty(model)))
    return answered;
  // The id of an object that is in the files means that object, even if it is excluded or has not found its row yet.
  const isStaged =
    searchesForeignIds(work, lookup) && or(...inStage.map((search) => exists(`${stage!.name} AS s`, search)));
  for (const search of await searches(work, lookup, columnsOf(work, "t"))) {
    const where = and(search, isStaged && `NOT ${isStaged} AND ${inState("l", "open")}`);
    answered += await answer(work, lookup, tableOf(model, "t"), columnsOf(work, "t"), where);
  }
  return answered;
}

function mayUseTable(work: Work, lookup: Lookup): boolean {
  const { excluded, command, source } = work.rules;
  return (
    !searchesForeignIds(work, lookup) || excluded.has(lookup.model) || (command === "diff" && source === undefined)
  );
}

/** Takes back each answer that another row would have fitted as well. */
export async function markAmbiguous(work: Work, lookup: Lookup): Promise<void> {
  const { model, by, values } = lookup;
  const isUnique =
    by === "natural key" ? model.naturalKey!.enforced : isUniqueOver(values) && lookup.sometimesNull.size === 0;
  if (isUnique || rowKey(model).length === 0) return;
  const stage = work.staging.stages.get(model);
  const rivals: [from: string, key: Side, search: string][] = [];
  for (const search of stage ? await stageSearches(work, lookup, stage) : []) {
    rivals.push([
      `${stage!.name} AS s`,
      (field) => stage!.key("s", field),
      and(search, inState("s", "open", "matched")),
    ]);
  }
  for (const search of searchesForeignIds(work, lookup) ? [] : await searches(work, lookup, columnsOf(work, "t"))) {
    // The record has settled which row is meant.
    rivals.push([tableOf(model, "t"), columnsOf(work, "t"), and(search, "l.base IS NULL")]);
  }
  for (const [from, key, search] of rivals) {
    const isOther = or(...rowKey(model).map((field) => `${lookup.key("l", field)} <> ${key(field)}`));
    const where = and(inState("l", "matched"), search, isOther);
    work.tally(lookup).matched -= await work.update(lookup, "l", {
      set: [["state", String(State.ambiguous)]],
      from: [from],
      where,
    });
  }
}
