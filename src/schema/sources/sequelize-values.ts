import { randomUUID } from "node:crypto";
import { types } from "node:util";
import { DbgraftError } from "../../support/errors.js";
import { fromNative } from "../../values/native.js";
import { isTimeZone } from "../../values/time-zone.js";
import type { Value } from "../../values/value.js";
import type { Column } from "../catalog.js";
import type { Field, Model } from "../model.js";
import { findNamed } from "../names.js";
import { instantFor, now } from "./now.js";
import type { Orm, OrmAttribute, OrmInstance, OrmModel } from "./sequelize-types.js";

const CURRENT_TIME = /^\s*\(?(current_timestamp|now)(\s*\(\d?\))?\)?\s*$/i;

/** What `Sequelize.literal` and `Sequelize.fn` make. */
export function isSql(value: unknown): value is object {
  // Under Jest, plain data may have the Object.prototype of another realm.
  const prototype: unknown = typeof value === "object" && value !== null ? Object.getPrototypeOf(value) : null;
  if (prototype === null || Object.getPrototypeOf(prototype) === null) return false;
  return Object.hasOwn(value as object, "fn") || Object.hasOwn(value as object, "val");
}

/** A value of the application's, as Sequelize would store it in this field. */
export function storedValue(field: Field, value: unknown): Value {
  const { kind } = field.column.valueType;
  const isTime = (kind === "timestamp" || kind === "date") && (typeof value === "number" || types.isDate(value));
  if (!isTime) return fromNative(value);
  const date = new Date(value);
  if (Number.isNaN(date.getTime())) return String(date);
  // A DATEONLY is the day on the process's own clock.
  const ahead = kind === "date" ? -date.getTimezoneOffset() * 60_000 : 0;
  return instantFor(field, new Date(date.getTime() + ahead));
}

/** Undefined where there is none, or it is SQL. */
export function defaultMaker({ defaultValue }: OrmAttribute, field: Field): (() => Value) | undefined {
  if (defaultValue === undefined || defaultValue === null || isSql(defaultValue)) return undefined;
  const isPlainData = Object.getPrototypeOf(defaultValue) === Object.prototype;
  const key = isPlainData ? undefined : (defaultValue as { key?: unknown }).key;
  if (key === "UUIDV4" || key === "UUIDV1") return () => randomUUID();
  if (key === "NOW") return () => storedValue(field, new Date());
  return () =>
    storedValue(field, typeof defaultValue === "function" ? (defaultValue as () => unknown)() : defaultValue);
}

/** A table that a migration made may lack the default that its model gives as SQL. */
export function addSqlDefault({ defaultValue }: OrmAttribute, field: Field, orm: Orm): void {
  if (!isSql(defaultValue)) return;
  const { column } = field;
  const sql = orm.getQueryInterface().queryGenerator.handleSequelizeMethod(defaultValue);
  const isLocal = Boolean(column.utcOffset ?? 0) || column.valueType.zones !== undefined;
  // The engine's clock is set to UTC for dbgraft, and to `timezone` for the application.
  if (isLocal && CURRENT_TIME.test(sql)) field.makeDefault = () => now(field);
  else if (column.defaultSql === undefined) Object.assign(column, { defaultSql: sql, isDefaultUnknownToEngine: true });
}

/** Sequelize writes DATETIME columns in its `timezone`, which is an offset or a name. */
export function setTimeZone(column: Column, timezone = "+00:00"): void {
  if (!/^datetime/i.test(column.declaredType)) return;
  const [, sign, hours, minutes] = /^([+-])(\d\d):?(\d\d)$/.exec(timezone) ?? [];
  if (sign) {
    column.utcOffset = Number(`${sign}1`) * (Number(hours) * 3600 + Number(minutes) * 60);
  } else if (column.valueType.holdsInstants === false && timezone !== "Z") {
    if (!isTimeZone(timezone)) throw new DbgraftError("CONFIG", `the models' timezone "${timezone}" is unknown.`);
    column.valueType = { ...column.valueType, zones: { given: timezone, stored: timezone, writesLocal: false } };
  }
}

/** A class field of TypeScript may hide the attribute of its name. */
export function buildInstance(orm: OrmModel, ...given: Parameters<OrmModel["build"]>): OrmInstance {
  const instance = orm.build(...given);
  for (const name of Object.keys(orm.rawAttributes)) {
    if (Object.hasOwn(instance, name)) Reflect.deleteProperty(instance, name);
  }
  return instance;
}

/** The stored attributes of one of the models over a table, and their fields. */
export function attributesOf({ fields }: Model, orm: OrmModel): Map<string, Field> {
  const entries = Object.entries(orm.rawAttributes).flatMap(([name, attribute]): [string, Field][] => {
    const field = findNamed(fields, attribute.field ?? name, ({ column }) => column.name);
    return field && typeKey(attribute) !== "VIRTUAL" ? [[name, field]] : [];
  });
  return new Map(entries);
}

export function typeKey({ type }: OrmAttribute): string {
  return typeof type === "string" ? type.toUpperCase() : (type.key ?? "");
}
