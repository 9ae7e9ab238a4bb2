import { singularize } from "inflection";
import { DbgraftError, type ErrorCode, withFacts } from "../support/errors.js";
import { nearMiss, suggest } from "../support/text.js";
import { qualifiedName } from "./catalog.js";
import type { Field, Model, ProxyModel, Schema } from "./model.js";

/** In the config. */
export function mistake(problem: string): never {
  throw new DbgraftError("CONFIG", problem);
}

const inLowerCase = (name: string): string => name.toLowerCase();
/** As one name is spelled from engine to engine: `AlbumId` and `album_id`. */
export const withoutHabits = (name: string): string => name.toLowerCase().replaceAll("_", "");

function findOnly<Item>(
  items: Item[],
  name: string,
  namesOf: (item: Item) => string[],
  fold: (name: string) => string,
): Item | undefined {
  const wanted = fold(name);
  const similar = items.filter((item) => namesOf(item).some((own) => fold(own) === wanted));
  return similar.length === 1 ? similar[0] : undefined;
}

/** The item with this name; failing that, the only one that has it in another letter case. */
export function findNamed<Item>(items: Item[], name: string, nameOf: (item: Item) => string): Item | undefined {
  return items.find((item) => nameOf(item) === name) ?? findOnly(items, name, (item) => [nameOf(item)], inLowerCase);
}

/** The only item whose name differs from this in nothing but letter case and underscores. */
export function findRespelled<Item>(items: Item[], name: string, namesOf: (item: Item) => string[]): Item | undefined {
  return findOnly(items, name, namesOf, withoutHabits);
}

export function findModel({ models }: Pick<Schema, "models">, label: string): Model | undefined {
  return (
    findNamed(models, label, (model) => model.label) ??
    findNamed(models, label, (model) => qualifiedName(model.table)) ??
    findOnly(models, label, (model) => model.aliases, inLowerCase) ??
    findOnly(
      models,
      label,
      ({ table }) => (table.defaultSchema ? [`${table.defaultSchema}.${table.name}`] : []),
      inLowerCase,
    )
  );
}

/** A proxy stands for some or all of a model's rows, so its label does not name the model wherever one is asked for. */
export function findProxied({ models }: Pick<Schema, "models">, label: string): Model | undefined {
  return findOnly(models, label, ({ proxies }) => proxies.map((proxy) => proxy.label), inLowerCase);
}

export function findProxy({ proxies }: Model, label: string): ProxyModel | undefined {
  return findNamed(proxies, label, (proxy) => proxy.label);
}

function refuseProxy(schema: Pick<Schema, "models">, label: string, code: ErrorCode): void {
  const model = findProxied(schema, label);
  if (model) throw new DbgraftError(code, `${label} shares its table with ${model.label}. Name that model.`);
}

/** For an object from what may be another engine. */
export function findIncomingModel(schema: Schema, label: string): Model | undefined {
  return (
    findModel(schema, label) ??
    findProxied(schema, label) ??
    findRespelled(schema.models, label, (model) => [model.label, qualifiedName(model.table)]) ??
    findOnly(schema.models, label, formerLabels, squash)
  );
}

/** What a model may have been labelled when its table had its former name: as that, or as a class. */
export function formerLabels({ settings }: Model): string[] {
  const table = settings.formerly?.table;
  return table === undefined ? [] : [table, singularize(table)];
}

export function requireModel(schema: Pick<Schema, "models">, label: string, code: ErrorCode, advice = ""): Model {
  const model = findModel(schema, label);
  if (model) return model;
  refuseProxy(schema, label, code);
  const labels = schema.models.map((other) => other.label);
  throw new DbgraftError(
    code,
    `unknown model "${label}".${labels.length > 0 ? suggest(label, labels) + advice : " The database has no tables. Run your migrations first."}`,
  );
}

/** A Django application, or a PostgreSQL schema: the part of a label before the dot. */
export function appOf({ label }: Model): string | undefined {
  return label.includes(".") ? label.slice(0, label.indexOf(".")) : undefined;
}

export function shortName({ label }: Model): string {
  return label.slice(label.indexOf(".") + 1);
}

/** The models that labels on the command line name: each is a model, an application or a schema. */
export function selectModels(schema: Schema, labels: readonly string[]): Model[] {
  return labels.flatMap((label) => {
    const model = findModel(schema, label);
    if (model) return [model];
    for (const groupOf of [appOf, ({ table }: Model) => table.defaultSchema]) {
      const group = schema.models.filter((one) => !one.hidden && groupOf(one)?.toLowerCase() === label.toLowerCase());
      if (group.length > 0) return group;
    }
    refuseProxy(schema, label, "USAGE");
    const names = schema.models.flatMap((other) => [
      other.label,
      appOf(other) ?? other.table.defaultSchema ?? other.label,
    ]);
    throw new DbgraftError("USAGE", `unknown model "${label}".${suggest(label, names)}`);
  });
}

/** By its name in fixtures, else its attribute, else its column. */
export function findField({ fields }: Model, name: string): Field | undefined {
  return (
    fields.find((field) => field.name === name) ??
    fields.find((field) => field.attribute === name) ??
    fields.find((field) => field.column.name === name)
  );
}

export function requireField(model: Model, name: string, code: ErrorCode): Field {
  const field = findField(model, name) ?? (name === "pk" && model.primaryKey.length === 1 && model.primaryKey[0]);
  if (field) return field;
  throw unknownField(model, name, code);
}

export function unknownField(model: Model, name: string, code: ErrorCode, others: string[] = []): DbgraftError {
  const names = [...model.fields.map((field) => field.name), ...others];
  return unknownName(code, `${model.label} has no field "${name}".`, name, names);
}

export function unknownName(code: ErrorCode, problem: string, name: string, choices: string[]): DbgraftError {
  const error = new DbgraftError(code, problem + suggest(name, choices));
  return withFacts(error, { isUnknownName: true, hasNearMiss: nearMiss(name, choices) !== undefined });
}

export function withoutIdSuffix(name: string): string {
  return name.replace(/(?<=.)(?:_id|_ID|(?<=[a-z\d])I[dD])$/, "");
}

export function isNameTaken(model: Model, name: string): boolean {
  return findField(model, name) !== undefined || [...model.links, ...model.generics].some((one) => one.name === name);
}

/** References are not yet named when the config is applied, so `author` has to find `author_id`. */
export function configuredField(model: Model, name: string): Field {
  const reference = model.fields.find((field) => withoutIdSuffix(field.attribute) === name);
  return findField(model, name) ?? reference ?? requireField(model, name, "CONFIG");
}

/** A name without its case and punctuation. */
export function squash(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
}
