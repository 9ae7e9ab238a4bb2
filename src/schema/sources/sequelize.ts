import { randomUUID } from "node:crypto";
import { fromNative } from "../../values/native.js";
import type { Value } from "../../values/value.js";
import { qualifiedName, type Table } from "../catalog.js";
import { addPlainJoinTable } from "../join-tables.js";
import { type Field, fieldOfColumn, type Model } from "../model.js";
import { findField, findNamed } from "../names.js";
import { addReference } from "../references.js";
import { addAssociations } from "./sequelize-associations.js";
import type { Orm, OrmAttribute, OrmModel } from "./sequelize-types.js";
import type { Source } from "./source.js";

type TableName = ReturnType<OrmModel["getTableName"]>;

export function sequelizeSource(orm: Orm, warn: (message: string) => void): Source {
  const tablesOf = new Map<OrmModel, Table>();
  let everyModel: Model[] = [];
  return {
    name: "sequelize",
    labels(tables, configured) {
      const labels = new Map(configured);
      for (const ormModel of Object.values(orm.models)) {
        const chosen = [...configured].find(([, label]) => label === ormModel.name)?.[0];
        const table = chosen ?? findTable(tables, ormModel.getTableName());
        if (!table) warn(`the model ${ormModel.name} has no table in this database.`);
        else tablesOf.set(ormModel, table);
        if (table && !labels.has(table)) labels.set(table, ormModel.name);
      }
      return labels;
    },
    describe(models) {
      everyModel = models;
      const modelsOf = new Map<string, Model>();
      for (const [ormModel, table] of tablesOf) {
        const model = models.find((candidate) => candidate.table === table)!;
        modelsOf.set(ormModel.name, model);
        if (!model.orm) describeModel(model, ormModel, warn);
      }
      addAssociations([...tablesOf.keys()], modelsOf);
      for (const model of models) addAttributeReferences(model, models);
    },
    addJoinTable(pair) {
      const join = pair[0].model;
      const sides = pair.flatMap((from) =>
        everyModel.flatMap((m) => m.links.filter((link) => link.from === from && !findField(m, link.name))),
      );
      if (sides.length === 0) return join.orm ? undefined : addPlainJoinTable(pair);
      join.hidden = "join";
      for (const from of pair) {
        const link = sides.find((side) => side.from === from);
        if (link) link.side = link === sides[0] ? "main" : "other";
      }
    },
  };
}

function findTable(tables: Table[], name: TableName): Table | undefined {
  if (typeof name === "string") return findNamed(tables, name, qualifiedName);
  // Outside PostgreSQL, Sequelize makes a schema a prefix of the table's name.
  const names = name.schema ? [`${name.schema}${name.delimiter ?? "."}${name.tableName}`] : [];
  return [...names, name.tableName].map((each) => findNamed(tables, each, qualifiedName)).find(Boolean);
}

export function typeKey({ type }: OrmAttribute): string {
  return typeof type === "string" ? type.toUpperCase() : (type.key ?? "");
}

function describeModel(model: Model, ormModel: OrmModel, warn: (message: string) => void): void {
  model.orm = ormModel;
  const { createdAt, updatedAt, deletedAt } = ormModel._timestampAttributes;
  for (const [name, attribute] of Object.entries(ormModel.rawAttributes)) {
    if (typeKey(attribute) === "VIRTUAL") continue;
    const field = findNamed(model.fields, attribute.field ?? name, (candidate) => candidate.column.name);
    if (!field) {
      warn(`${model.label}.${name} has no column in this database.`);
      continue;
    }
    const { column } = field;
    if (column.framework) continue;
    field.name = field.attribute = name;
    column.framework = "sequelize";
    if (attribute.autoIncrement && column.counter) column.counter.implicit = false;
    if (/^JSONB?$/.test(typeKey(attribute)) && column.valueType.kind === "text") column.valueType = { kind: "json" };
    if (/^datetime/i.test(column.declaredType)) column.utcOffset = offsetOf(ormModel.sequelize.options.timezone);
    if (name === updatedAt) field.timestamp = "updated";
    if (name === createdAt) field.timestamp = "created";
    field.makeDefault = field.timestamp ? () => now(field) : defaultMaker(attribute, field);
    if (name === deletedAt) field.timestamp = "deleted";
  }
  if (model.primaryKey.length === 0) {
    const declared = model.fields.filter((field) => ormModel.primaryKeyAttributes.includes(field.attribute));
    if (declared.length === ormModel.primaryKeyAttributes.length) model.primaryKey = declared;
  }
}

/** Sequelize writes DATETIME columns in its `timezone`. */
function offsetOf(timezone = "+00:00"): number {
  const [, sign, hours, minutes] = /^([+-])(\d\d):(\d\d)$/.exec(timezone) ?? [];
  if (!sign) return 0;
  const seconds = Number(hours) * 3600 + Number(minutes) * 60;
  return sign === "-" ? -seconds : seconds;
}

function now({ column: { valueType } }: Field): string {
  const instant = new Date().toISOString();
  if (valueType.kind === "date") return instant.slice(0, 10);
  const exact = (valueType.scale ?? 3) >= 3 ? instant : `${instant.slice(0, 19)}Z`;
  return valueType.kind === "time" ? exact.slice(11, -1) : exact;
}

function defaultMaker({ defaultValue }: OrmAttribute, field: Field): (() => Value) | undefined {
  if (defaultValue === undefined || defaultValue === null) return undefined;
  const { key, fn, val } = defaultValue as { key?: unknown; fn?: unknown; val?: unknown };
  const isPlainData = Object.getPrototypeOf(defaultValue) === Object.prototype;
  if (!isPlainData) {
    if (key === "UUIDV4" || key === "UUIDV1") return () => randomUUID();
    if (key === "NOW") return () => now(field);
    // An SQL default is the database's to apply.
    if (fn !== undefined || val !== undefined) return undefined;
  }
  return () => {
    const value: unknown = typeof defaultValue === "function" ? (defaultValue as () => unknown)() : defaultValue;
    const isCoarse = value instanceof Date && field.column.valueType.scale === 0;
    return isCoarse ? `${value.toISOString().slice(0, 19)}Z` : fromNative(value);
  };
}

/** An attribute may name its target with `references`, though no association or constraint does. */
function addAttributeReferences(model: Model, models: Model[]): void {
  const tables = models.map(({ table }) => table);
  for (const field of model.fields) {
    const { model: name, key } = model.orm?.rawAttributes[field.attribute]?.references ?? {};
    if (!name || field.generic || field.reference) continue;
    const target = models[tables.indexOf(findTable(tables, name)!)];
    const targetField = target && (key ? fieldOfColumn(target, key) : target.primaryKey[0]);
    if (targetField) addReference(field, targetField);
  }
}
