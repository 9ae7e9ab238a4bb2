import { randomUUID } from "node:crypto";
import { groupBy, sameMembers } from "../../support/collections.js";
import type { Warn } from "../../support/warnings.js";
import { parseJson } from "../../values/json-parser.js";
import type { Kind, Value, Zones } from "../../values/value.js";
import { onDeleteOf, qualifiedName, type Table } from "../catalog.js";
import { configuredRule } from "../embedded.js";
import { addListField } from "../join-tables.js";
import { type Field, fieldOfColumn, type Model } from "../model.js";
import { findNamed } from "../names.js";
import { addGeneric, addReference } from "../references.js";
import type { Site, SiteField, SiteModel } from "./django-site-types.js";
import { now } from "./now.js";
import type { DeclaredModel, Source } from "./source.js";

/** The types that an engine may keep in a column of another. */
const KINDS = new Map<string, Kind>([
  ["DurationField", "duration"],
  ["UUIDField", "uuid"],
  ["JSONField", "json"],
]);

/** A site's models as Python knows them, over what the conventions give for its other tables. */
export function siteSource(site: Site, alias: string, conventions: Source, warn: Warn): Source {
  // A model over another's table is a proxy to dbgraft, also if it is only unmanaged.
  const byTable = groupBy(
    site.models.toSorted((a, b) => Number(a.isProxy) - Number(b.isProxy)),
    ({ table }) => table,
  );
  const described = new Map<string, SiteModel[]>();
  const factsOf = ({ table }: Model): SiteModel[] => described.get(qualifiedName(table)) ?? [];
  const declared: DeclaredModel[] = [];
  return {
    ...conventions,
    declared,
    standIns: site.standIns,
    labels(tables, configured) {
      const labels = conventions.labels(tables, configured);
      for (const [name, models] of byTable) {
        const table = findTable(tables, name);
        const { label, databases } = models[0]!;
        const hasTable = table !== undefined || [...configured.values()].includes(label);
        if (hasTable || databases.includes(alias)) declared.push({ label, table: name, hasTable });
        if (!table) continue;
        described.set(qualifiedName(table), models);
        if (!configured.has(table)) labels.set(table, models[0]!.label);
      }
      return labels;
    },
    describe(models) {
      conventions.describe(models);
      for (const model of models) {
        const [own, ...proxies] = factsOf(model);
        if (own) describeModel(model, own, models, warn);
        model.proxies = proxies.map(({ label }) => ({ label }));
      }
    },
    addJoinTable(pair) {
      const [own] = factsOf(pair[0].model);
      if (!own) return conventions.addJoinTable(pair);
      const [from, to] = pair[0].column.name === own.list?.fromColumn ? pair : pair.toReversed();
      if (own.list) addListField(from!, to!, [own.list.name]);
    },
    builtInKey(model) {
      const [own] = factsOf(model);
      if (!own) return conventions.builtInKey?.(model);
      const isParents = own.naturalKey && sameMembers(own.naturalKey, own.primaryKey) && model.primaryKey[0]?.reference;
      return isParents ? undefined : (own.naturalKey ?? []);
    },
    knowsAllKeys: true,
    zones: zonesOf(site, alias),
  };
}

function findTable(tables: Table[], name: string): Table | undefined {
  return findNamed(tables, name, qualifiedName) ?? findNamed(tables, name.replace(/^public\./, ""), qualifiedName);
}

function zonesOf({ usesTimeZones, timeZone, databases }: Site, alias: string): Zones | undefined {
  const given = timeZone ?? new Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (!usesTimeZones) return { given, stored: given, writesLocal: true };
  const stored = databases[alias]?.timeZone ?? undefined;
  return given === "UTC" && stored === undefined ? undefined : { given, stored, writesLocal: false };
}

function describeModel(model: Model, facts: SiteModel, models: Model[], warn: Warn): void {
  const fieldOf = (column: string): Field | undefined => findNamed(model.fields, column, (field) => field.column.name);
  for (const own of facts.fields) {
    const field = fieldOf(own.column);
    if (field) describeField(field, own, models);
    else {
      warn("missing-column", `${model.label}.${own.name} has no column in this database. Run the migrations.`, model);
    }
  }
  const key = facts.primaryKey.map(fieldOf);
  if (model.primaryKey.length === 0 && key.every((field) => field !== undefined)) model.primaryKey = key;
  for (const { name, typeColumn, idColumn } of facts.generics) {
    const [typeField, idField] = [typeColumn, idColumn].map(fieldOf);
    if (!typeField || !idField) continue;
    addGeneric({ name, alias: idField.generic?.name, typeField, idField, targets: new Map(), inferred: false });
  }
  model.hasComputedKey = facts.keyProblem !== null;
  if (facts.keyProblem && model.settings.naturalKey === undefined) {
    const advice = "If fields do name its rows, declare them as `naturalKey` in the config, and otherwise null.";
    warn(
      "unusable-natural-key",
      `the natural key of ${model.label} is not used, since ${facts.keyProblem}. ${advice}`,
      model,
    );
  }
}

function describeField(field: Field, facts: SiteField, models: Model[]): void {
  const { column } = field;
  const { name, attribute, target, isParentLink, namesWhole, storesOtherForm } = facts;
  Object.assign(field, { name, attribute, isParentLink, namesWhole, storesOtherForm, isNamed: true });
  field.onDelete = onDeleteOf(facts.onDelete);
  field.reverseName = facts.reverseName ?? undefined;
  const kind = KINDS.get(facts.type);
  if (kind && kind !== column.valueType.kind) column.valueType = { kind };
  if (facts.choices.length > 0) field.choices = facts.choices;
  field.makeDefault = defaultMaker(facts.default, field);
  field.defaultIsGuess = facts.default.kind === "unknown";
  const tables = models.map(({ table }) => table);
  const modelOf = (table: string): Model | undefined => models[tables.indexOf(findTable(tables, table)!)];
  const parent = target && modelOf(target.table);
  const pointedAt = parent && fieldOfColumn(parent, target.column);
  if (pointedAt) addReference(field, pointedAt);
  const rules = facts.places.flatMap(({ path, table }) => {
    const key = modelOf(table)?.primaryKey[0];
    return key ? configuredRule(field, key, { path, mayFindNone: true }) : [];
  });
  if (rules.length > 0) field.embedded = rules;
}

function defaultMaker(given: SiteField["default"], field: Field): (() => Value) | undefined {
  if (given.kind === "uuid") return () => randomUUID();
  if (given.kind === "now") return () => now(field);
  return given.kind === "value" ? () => parseJson(given.json) : undefined;
}
