import { DbgraftError } from "../support/errors.js";
import { dependencyGroups } from "../support/graph.js";
import { compareText } from "../support/text.js";
import type { Zones } from "../values/value.js";
import { qualifiedName, type Table } from "./catalog.js";
import { purePair } from "./join-tables.js";
import { assignMatchKeys } from "./match-keys.js";
import { createModel, type Field, type Model, pointsAtRow, type Schema } from "./model.js";
import { assignNaturalKeys } from "./natural-keys.js";
import { overlayDefaults, overlayLists, overlayNames } from "./overlay-names.js";
import { attachSettings, configuredLabels, eachModel, overlayFields, overlayPatterns } from "./overlay.js";
import { overlayMatchKeys, overlayRows } from "./overlay-rows.js";
import { fitPreset } from "./presets.js";
import { addConstraints, addReferencesThroughCompositeKeys, inferGenerics, nameReferences } from "./references.js";
import type { SchemaSettings } from "./settings.js";
import { isBookkeeping } from "./sources/bookkeeping.js";
import type { Source } from "./sources/source.js";
import { applyZones } from "./time-zones.js";
import { assignTree } from "./trees.js";

export function buildSchema(tables: Table[], source: Source, settings: SchemaSettings): Schema {
  const layers = [...(settings.presets ?? []).flatMap((preset) => fitPreset(preset, tables, source)), settings];
  const labels = source.labels(tables, configuredLabels(tables, layers));
  const models = tables
    .map((table) => createModel(labels.get(table) ?? qualifiedName(table), table))
    .sort((a, b) => compareText(a.label, b.label));
  for (const model of models) {
    model.hidden = whyHidden(model.table);
    model.aliases = source.aliases?.(model.table) ?? [];
  }
  attachSettings(models, layers);
  for (const model of models) model.ids = model.settings.ids ?? settings.ids;
  addConstraints(models);
  source.describe(models);
  eachModel(models, (model) => overlayNames(model, models));
  models.forEach(inferGenerics);
  eachModel(models, (model) => overlayFields(model, models));
  const zones = settings.timeZone === undefined ? source.zones : localZones(settings.timeZone, source);
  if (zones) applyZones(models, zones);
  eachModel(models, overlayDefaults);
  eachModel(models, findId);
  addReferencesThroughCompositeKeys(models);
  eachModel(models, findId);
  eachModel(models, checkSharedIds);
  models.forEach(nameReferences);
  eachModel(models, (model) => overlayRows(model, models));

  addJoinTables(models, source);
  source.describePackages?.(models);
  for (const model of models) model.keepsPast = model.settings.history ?? model.keepsPast;
  eachModel(models, assignTree);
  const infer = settings.inferNaturalKeys ?? true;
  const isComplete = source.knowsAllKeys && settings.inferNaturalKeys !== true;
  function builtInKey(model: Model): string[] | undefined {
    const stated = source.builtInKey?.(model);
    return stated?.length === 0 && !isComplete ? undefined : stated;
  }
  assignNaturalKeys(models, { infer, builtInKey });
  if (infer) assignMatchKeys(models);
  eachModel(models, (model) => overlayMatchKeys(model, models));
  overlayPatterns(models, layers);
  return { source: source.name, models: dependenciesFirst(models), contentTypes: source.contentTypes?.(models) };
}

/** A Django site that stores local times refuses any other in a fixture. */
function localZones(zone: string, source: Source): Zones {
  return { given: zone, stored: zone, writesLocal: source.name === "django" };
}

function addJoinTables(models: Model[], source: Source): void {
  const referenced = new Set(models.flatMap((model) => model.foreignKeys.map(({ target }) => target)));
  const pairs = new Map<Model, [Field, Field]>();
  for (const model of models) {
    const pair = purePair(model, referenced);
    if (pair) pairs.set(model, pair);
  }
  eachModel(models, (model) => overlayLists(model, models, pairs));
  for (const [join, pair] of pairs) if (!join.hidden) source.addJoinTable(pair);
}

function whyHidden(table: Table): Model["hidden"] {
  if (table.role === "view" || table.role === "virtual") return table.role;
  return table.role === "internal" || isBookkeeping(table) ? "bookkeeping" : undefined;
}

export function findId(model: Model): void {
  const numbers = model.primaryKey.filter((field) => field.column.valueType.kind === "integer" && !pointsAtRow(field));
  const isDeclared = model.settings.ids === "generated";
  const canStandAlone = numbers.length === 1 && (model.primaryKey.length === 1 || isDeclared);
  model.id = numbers.find((field) => field.column.counter) ?? (canStandAlone ? numbers[0] : undefined);
  if (isDeclared && !model.id) {
    throw new DbgraftError("CONFIG", "`ids: generated` needs an integer primary key that is not a reference.");
  }
  const counter = model.id?.column.counter;
  const isGenerated = counter !== undefined && !(counter.implicit && model.orm);
  model.generatesIds = model.ids ? model.id !== undefined && model.ids === "generated" : isGenerated;
}

function checkSharedIds({ settings, id }: Model): void {
  if (settings.sharedUpTo && !id) {
    throw new DbgraftError("CONFIG", "`sharedUpTo` needs an integer primary key that is not a reference.");
  }
}

/** Within a cycle, required references still come first, so that a loader that goes row by row can follow. */
function dependenciesFirst(models: Model[]): Model[] {
  const required = (model: Model): Model[] =>
    model.foreignKeys.filter(({ fields }) => fields.every((field) => !field.column.nullable)).map((key) => key.target);
  const all = (model: Model): Model[] => [
    ...model.foreignKeys.map(({ target }) => target),
    ...model.links.filter((link) => link.side === "main").map((link) => link.toTarget.model),
    ...model.generics.flatMap((generic) => [...generic.targets.values()].filter((target) => target !== null)),
  ];
  // A generic key may point at any model.
  const genericLast = models.toSorted((a, b) => Math.sign(a.generics.length) - Math.sign(b.generics.length));
  return dependencyGroups(genericLast, all).flatMap(({ members }) =>
    dependencyGroups(members, required).flatMap((group) => group.members),
  );
}
