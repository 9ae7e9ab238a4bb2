import type { DumpSettings, RunOptions } from "../../config/config.js";
import { Part, planReading, type Subset, warnOfLimitedGrants } from "../../dump/reading.js";
import type { Feed } from "../../input/feed.js";
import type { Project } from "../../project.js";
import { type Edge, optionalFields } from "../../references/edge.js";
import { isFoundByKey, type Rules } from "../../rules/rules.js";
import { type Column, qualifiedName, type Table } from "../../schema/catalog.js";
import type { Model } from "../../schema/model.js";
import { appOf, findModel, selectModels } from "../../schema/names.js";
import { isBookkeeping } from "../../schema/sources/bookkeeping.js";
import { SESSIONS } from "../../schema/sources/django.js";
import { DbgraftError } from "../../support/errors.js";
import { listOf, splitList } from "../../support/text.js";
import type { ObjectSource } from "../source.js";
import { findUnchanged, mayPassOver } from "../unchanged/unchanged.js";
import { refuseOtherSchema, renamingAdvice } from "./differences.js";
import { absentModels, feedOf, modelIn, type OtherDatabase } from "./open.js";
import type { Pairing } from "./pairing.js";
import { findCounterpart, holds } from "./reach.js";
import { inferFromOther } from "./references.js";

/** The options of a merge as they hold for this database, once the two schemas have been compared. */
export async function checkOther(ours: Project, other: OtherDatabase, options: RunOptions): Promise<RunOptions> {
  const { schema, session } = ours;
  const isNextDoor = await session.isSameDatabase(other.project.session);
  if (isNextDoor && session.defaultSchema === other.project.session.defaultSchema) {
    throw new DbgraftError("USAGE", `${other.name} is the same database as the one to merge into. Name another.`);
  }
  learnUuids(other.pairing);
  const given = splitList(options.exclude);
  const paired = new Set(other.pairing.tables.values());
  const onlyThere = other.catalog.filter((table) => !paired.has(table));
  const namesOnlyThere = (label: string): Table[] => onlyThere.filter((table) => isTableOf(label, table));
  const isKnownHere = (label: string): boolean =>
    findModel(schema, label) !== undefined || schema.models.some((model) => appOf(model) === label);
  const exclude = given.filter((label) => isKnownHere(label) || namesOnlyThere(label).length === 0);
  const isNamed = selectModels(schema, splitList(options.labels)).some(({ label }) => label === SESSIONS);
  if (schema.source === "django" && findModel(schema, SESSIONS) && !isNamed) exclude.push(SESSIONS);

  // Between two schemas of one database, the tables of any other are the very same on both sides.
  const isShared = (table: Table): boolean => isNextDoor && table.schema !== undefined;
  const shared = schema.models.filter(({ table }) => isShared(table)).map(({ label }) => label);
  exclude.push(...shared);

  const models = selectModels(schema, exclude);
  const joins = models.flatMap(({ links }) => links.map(({ join }) => join)).filter(({ hidden }) => hidden);
  const excluded = [...[...models, ...joins].map(({ table }) => table), ...given.flatMap(namesOnlyThere)];
  const isExcluded = (table: Table): boolean =>
    excluded.includes(table) || isShared(table) || given.includes(table.schema!);
  warnOfLimitedGrants(
    other.project,
    other.catalog.filter((table) => !isExcluded(table)),
    true,
  );
  if (!options.ignorenonexistent) await refuseOtherSchema(ours, other, isExcluded, given);
  else warnOfSkipped(ours, other, isExcluded);
  return { ...options, exclude, sameIds: [...listOf(options.sameIds), ...shared] };
}

/** Where this engine has no type for UUIDs, the other side's column says that 32 characters are one. */
function learnUuids({ columns }: Pairing): void {
  for (const [own, theirs] of columns) {
    if (theirs.valueType.kind === "uuid" && own.valueType.kind === "text" && own.declaredLength === 32) {
      own.valueType = { kind: "uuid" };
    }
  }
}

/** For a table that has no model here: by its name, its Django label, its application or its schema. */
function isTableOf(label: string, table: Table): boolean {
  const name = qualifiedName(table).toLowerCase();
  const wanted = label.toLowerCase();
  return [wanted, wanted.replace(".", "_")].includes(name) || name.startsWith(`${wanted}_`) || table.schema === label;
}

function warnOfSkipped(ours: Project, other: OtherDatabase, isExcluded: (table: Table) => boolean): void {
  const { catalog, pairing, project, name } = other;
  const paired = new Set<Table | Column>([...pairing.tables.values(), ...pairing.columns.values()]);
  const skipped = catalog
    .filter((table) => table.role === "data" && !isBookkeeping(table) && !isExcluded(table))
    .flatMap((table) => {
      if (!paired.has(table)) return [qualifiedName(table)];
      return table.columns
        .filter((column) => !paired.has(column))
        .map((column) => `${qualifiedName(table)}.${column.name}`);
    });
  if (skipped.length > 0) {
    const problem = `skipped what only ${name} has: ${skipped.join(", ")}.`;
    project.observer.warn("unknown-skipped", [problem, ...renamingAdvice(ours, other, isExcluded)].join("\n"));
  }
}

/** The chosen rows of the other database, and all that they need. With a base, it may pass over unchanged ones. */
export async function databaseSource(
  ours: Project,
  rules: Rules,
  other: OtherDatabase,
  options: RunOptions,
  base?: Project,
): Promise<ObjectSource> {
  const inference = await inferFromOther(ours, rules, other);
  const { labels, where, pks, follow, withDependents, cut } = options;
  const { chosenRows } = rules.policy;
  const inParts = chosenRows !== undefined;
  const isPart = [labels, where, follow].some((given) => listOf(given).length > 0) || pks !== undefined || inParts;
  const exclude = [...rules.excluded, ...absentModels(other)].map(({ label }) => label);
  const choice = { labels, where, pks, follow, withDependents, cut };
  const settings: DumpSettings = { ...choice, exclude, withDependencies: isPart, all: true };
  const absent = absentModels(other);
  const hasKey = (model: Model): boolean => isFoundByKey(rules, modelIn(ours.schema, model)) && !absent.includes(model);
  const complete = chosenRows === "restored" ? (subset: Subset) => addOptionalReferrers(ours, subset) : undefined;
  const dump = await planReading(other.project, settings, { hasKey, inParts, complete });
  const feed = feedOf(ours.schema, other, dump);
  const read: Feed["read"] = async function* (meter, copy) {
    yield* feed.read(meter, copy);
    const isEmpty = [...dump.counts.values()].every((objects) => objects === 0);
    if (isPart && isEmpty) {
      ours.observer.warn("no-rows-chosen", `no row of ${other.name} fits what was chosen. Check the filters.`);
    }
  };
  const counterpart = await findCounterpart(ours, rules, other, settings, dump);
  const expected = rules.policy.writes ? [] : [...counterpart.reach.keys()];
  const sides = base && { ours, theirs: other.project, base };
  const unchanged =
    sides && mayPassOver(sides, rules, counterpart) ? await findUnchanged(sides, rules, dump) : undefined;
  if (unchanged) dump.narrow((model) => unchanged.conditions(modelIn(ours.schema, model)));
  return { feeds: [{ ...feed, read }], inference, counterpart, expected, unchanged };
}

/** The rows whose reference to a lost one may have been set to null. */
async function addOptionalReferrers(ours: Project, subset: Subset): Promise<void> {
  const isOptional = (edge: Edge): boolean => optionalFields(edge).length > 0 && !edge.from.hidden;
  await subset.addReferrers([Part.needed], Part.needed, isOptional, async (batch) => {
    const model = modelIn(ours.schema, batch.model);
    if (model.primaryKey.length === 0) return batch;
    const isHere = await holds(ours, model, subset.rows.cellsOf(batch));
    return { ...batch, keys: batch.keys.filter((_, at) => !isHere[at]) };
  });
  // A chosen row may be lost though its id is taken.
  await subset.addReferrers([Part.chosen, Part.dependent], Part.needed, isOptional);
}
