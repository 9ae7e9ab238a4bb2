import { hash } from "node:crypto";
import type { Dialect } from "../dialects/dialect.js";
import type { Field } from "../schema/model.js";
import { meaningOf, scalarText, toCell, toValue, tryCell } from "../values/codec.js";
import { tryParseJson } from "../values/json-parser.js";
import { toJson } from "../values/json-text.js";
import { writtenKey } from "../values/key-text.js";
import type { Cell, Value } from "../values/value.js";

// How the record names an object, and remembers its values. All of this is part of its format.

const LONGEST_RECORD_KEY = 190;

export const sha256 = (text: string, encoding: "hex" | "base64url"): string => hash("sha256", text, encoding);

export function writtenValue(field: Field, value: Value): string {
  const { valueType } = field.column;
  return Array.isArray(value) ? writtenKey(value) : toJson(toValue(toCell(value, valueType), valueType));
}

/** @param key The fields that name the object. */
export function writtenObjectKey(key: Field[], parts: Value[]): string {
  const isOnePk = key.length === 1 && key[0]!.model.primaryKey.includes(key[0]!);
  return isOnePk ? writtenValue(key[0]!, parts[0]!) : writtenKey(parts);
}

/** An object is known by its key as the fixture writes it. */
export function recordKeyOf(written: string): string {
  return written.length <= LONGEST_RECORD_KEY ? written : `sha256:${sha256(written, "hex")}`;
}

export const VALUES_PREFIX = "values:";

/** One with no key is known by all that it holds. A number that tells alike objects apart is to follow. */
export function recordKeyOfValues(cells: [Field, Cell][]): string {
  return recordKeyOfMeanings(cells.map(([field, cell]) => [field, meaningOf(cell, field.column.valueType)]));
}

export function recordKeyOfMeanings(meanings: [Field, string | null][]): string {
  const held = meanings.flatMap(([{ column }, meaning]) =>
    meaning === null ? [] : JSON.stringify([column.name, meaning]),
  );
  return `${VALUES_PREFIX}${sha256(held.sort().join(), "hex")}:`;
}

export function inTableOrder(fields: Field[]): Field[] {
  return fields[0]!.model.fields.filter((field) => fields.includes(field));
}

export const LINK_PREFIX = "link";

/** A link is known by its ends in this database. */
export function linkKeySql(dialect: Dialect, ends: Field[], link: (field: Field) => string): string {
  const texts = inTableOrder(ends).map((field) => `coalesce(${dialect.read(field.column, link(field))}, '')`);
  return dialect.concat([`'${LINK_PREFIX}'`, ...texts.flatMap((text) => ["':'", text])]);
}

/** The fingerprint of an object that the source has removed, and whose row was kept here all the same. */
export const KEPT_FINGERPRINT = '{"":"kept"}';

/** In a fingerprint, this and a column's name hold the hash with the source's own ids, where that is another. */
export const IN_SOURCE = ">";

/** An entry for a row that had reached the source through a merge, under the name that it had where it came from. */
export const ORIGIN_PREFIX = "origin:";

export const DETACHED_PREFIX = "detached:";

/** An id whose row was gone in the source is known by that id. This is SQL over the lookup, `w`. */
export function recordKeyOfDetached(dialect: Dialect): string {
  return dialect.concat([`'${DETACHED_PREFIX}'`, "w.record_key"]);
}

/** A hash of each column's value. */
export type Fingerprint = Map<string, string>;

/** In a fingerprint, it says that a person or a policy has given the row values of its own. */
export const DECIDED: [string, string] = ["", "decided"];

export function shortHash(text: string): string {
  return sha256(text, "base64url").slice(0, 12);
}

export function hashOf(field: Field, cell: Cell): string {
  return hashOfMeaning(meaningOf(cell, field.column.valueType));
}

export function hashOfMeaning(meaning: string | null): string {
  return meaning === null ? "" : shortHash(meaning);
}

export function hasChanged(base: Fingerprint, field: Field, cell: Cell): boolean {
  return base.get(field.column.name) !== hashOf(field, cell);
}

export function parseFingerprint(text: string): Fingerprint {
  return new Map(Object.entries(JSON.parse(text) as Record<string, string>));
}

/** The hashes with the source's ids come last, so that adding them only lengthens an earlier release's text. */
export function fingerprintText(hashes: Fingerprint): string {
  const isAdded = ([name]: [string, string]): number => +name.startsWith(IN_SOURCE);
  return toJson(new Map([...hashes].sort((a, b) => isAdded(a) - isAdded(b))), "");
}

export function fingerprintOf(cells: [Field, Cell][]): Fingerprint {
  return new Map(cells.map(([field, cell]) => [field.column.name, hashOf(field, cell)]));
}

/**
 * Undefined for an entry that is not a row's, or that was made from a dump with natural keys in place of this key.
 * @param isObjectKey That has no list around a primary key of one column.
 */
export function parseRecordedKey(key: Field[], text: string, isObjectKey = false): Cell[] | undefined {
  const value = tryParseJson(text);
  const isBare = isObjectKey && key.length === 1 && key[0]!.model.primaryKey.length === 1;
  const parts = isBare ? [value] : value;
  if (!Array.isArray(parts) || parts.length !== key.length) return undefined;
  const cells = parts.map((part, at) => {
    const own = scalarText(part);
    return own === undefined ? undefined : tryCell(own, key[at]!.column.valueType);
  });
  return cells.includes(undefined) ? undefined : (cells as Cell[]);
}
