import { types } from "node:util";
import type { Item } from "../formats/format.js";
import type { OrmInstance } from "../schema/sources/sequelize-types.js";
import { isSql } from "../schema/sources/sequelize-values.js";
import { located } from "../support/errors.js";
import { BATCH_ROWS } from "../support/limits.js";
import { fromNative } from "../values/native.js";
import { refuse, type Value } from "../values/value.js";
import type { Feed } from "./feed.js";

/** Objects that a program hands over in place of a file. */
export function objectsFeed(objects: readonly object[]): Feed {
  const name = "the given objects";
  function itemOf(object: object, position: number): Item {
    try {
      return { value: givenValue(object, []), line: 0 };
    } catch (error) {
      throw located(error, `${name}, object ${position + 1}`);
    }
  }
  async function* read(): AsyncIterable<Item[]> {
    for (let start = 0; start < objects.length; start += BATCH_ROWS) {
      yield await Promise.resolve(objects.slice(start, start + BATCH_ROWS).map((one, at) => itemOf(one, start + at)));
    }
  }
  return { name, read, close: () => undefined };
}

/** One of Sequelize's, which stands for its row. */
function isInstance(value: unknown): value is OrmInstance {
  return typeof value === "object" && value !== null && "getDataValue" in value;
}

/** An undefined field is an absent one. What no fixture can hold is refused, where JSON would make a null of it. */
function givenValue(value: unknown, holders: unknown[]): Value {
  if (typeof value === "function" || typeof value === "symbol") refuse(`it holds a ${typeof value}.`);
  if (types.isPromise(value)) refuse("it holds a promise.");
  if (types.isDate(value) && Number.isNaN(value.getTime())) refuse("it holds an invalid date.");
  if (isSql(value)) refuse("it holds SQL, and dbgraft loads only values.");
  if (isInstance(value) && holders.length > 0) {
    const key = value.constructor.primaryKeyAttributes;
    return new Map(key.map((name) => [name, fromNative(value.getDataValue(name))]));
  }
  if (holders.includes(value)) refuse("it holds itself.");
  if (Array.isArray(value)) return value.map((item) => givenValue(item, [...holders, value]));
  const isMapping = typeof value === "object" && value !== null && !("toJSON" in value) && !types.isUint8Array(value);
  if (!isMapping) return fromNative(value);
  const entries: [unknown, unknown][] = types.isMap(value) ? [...value] : Object.entries(value);
  const given = entries.filter(([, item]) => item !== undefined);
  return new Map(given.map(([key, item]) => [String(key), givenValue(item, [...holders, value])]));
}
