import type { Column } from "../../schema/catalog.js";
import { holdsLists } from "../../schema/embedded.js";
import { usesContentTypes } from "../../schema/generic-targets.js";
import {
  type EmbeddedRule,
  type Field,
  type Model,
  positionFields,
  type Schema,
  soleKeyOf,
} from "../../schema/model.js";
import { hasConstraint } from "../../schema/references.js";
import { isNumberKind } from "./candidates.js";
import { isLinkTable, keyLikeFields, type ModelNames } from "./model-names.js";
import { readColumnName, type Reading, readListName } from "./readings.js";
import { ENTRY_KEYS, ENTRY_VALUES, EXTENSIONS, singularOf, wordsOfName } from "./words.js";

/** A column that nothing explains, and that may hold ids. */
export interface Suspect {
  field: Field;
  reading: Reading;
  /** `values` are ids as they stand, `documents` may have some inside, and `types` have a type beside each. */
  holds: "values" | "documents" | "types";
  /** In a table of settings, the column that says what each value is. */
  keyField?: Field;
}

/** What the config says of places in a field's values, whether they hold ids or not. */
export const rulesOf = ({ embedded = [], plainPlaces = [] }: Field): EmbeddedRule[] => [...embedded, ...plainPlaces];

/** A rule settles the places that it names, and leaves the others in question. */
function isExplained(field: Field): boolean {
  const isWhole = ({ path, pattern, when }: EmbeddedRule): boolean => !path && !pattern && when.length === 0;
  // A column of a wider foreign key means what the column that it points at does.
  const isKey = (field.reference ?? field.impliedReference) !== undefined || hasConstraint(field);
  return isKey || field.isData === true || rulesOf(field).some(isWhole);
}

/** From the schema alone, so that most columns of most schemas are never read. */
export function findSuspects(names: ModelNames, model: Model): Suspect[] {
  const positions = positionFields(model);
  return model.fields.flatMap((field) => {
    const { column, generic } = field;
    if (isExplained(field) || column.generated || positions.includes(field)) return [];
    if (generic && usesContentTypes(names.schema, generic)) return [];
    const reading = holdsLists(field) ? readListName(names, model, column.name) : readColumnName(names, field);
    if (generic) return [{ field, reading, holds: "types" }];
    if (field.rivalTargets) return [{ field, holds: "values", reading: rivalReading(field.rivalTargets) }];
    if (field === soleKeyOf(model) || field === model.id) return ownKeySuspect(names, field, reading) ?? [];
    return column.counter ? [] : otherSuspects(field, reading);
  });
}

function rivalReading(named: Model[]): Reading {
  return { form: "id", stem: [], named, hinted: [] };
}

/** A primary key is mostly named after its own table. One that is named after another extends that. */
function ownKeySuspect(names: ModelNames, field: Field, reading: Reading): Suspect | undefined {
  const { model } = field;
  if (model.settings.ids !== undefined || reading.form !== "id") return undefined;
  const isOther = (other: Model): boolean => other !== model && isNumberKey(soleKeyOf(other)!) === isNumberKey(field);
  const hasCounter = (other: Model): boolean => isOther(other) && isCounted(soleKeyOf(other)!);
  function suspect(named: Model[], isSure = false): Suspect | undefined {
    const doubt = isSure && !isCounted(field) ? reading.doubt : "it may be the table's own key";
    const possible = isCounted(field) ? named.filter((other) => mayBorrow(names, model, other, reading)) : named;
    return possible.length > 0
      ? { field, holds: "values", reading: { ...reading, named: possible, doubt } }
      : undefined;
  }

  if (reading.stem.length === 0) return suspect(names.named(names.wordsOf(model).slice(0, -1)).filter(hasCounter));
  const named = names.named(reading.stem);
  if (named.includes(model)) return undefined;
  if (named.length === 0) return suspect(reading.named.filter(hasCounter), true);
  const isOwnName = names.endingIn(reading.stem).includes(model);
  return suspect((isOwnName ? named : reading.named).filter(isOther), !isOwnName);
}

/**
 * Whether the application may set a key that has a counter of its own. Two tables that are joined otherwise need not.
 */
function mayBorrow(names: ModelNames, model: Model, other: Model, { stem }: Reading): boolean {
  const { source, models } = names.schema;
  const refersTo = (from: Model, to: Model): boolean =>
    keyLikeFields(from).some(
      (field) => field.reference?.model === to || readColumnName(names, field).named.includes(to),
    );
  const isLinked = models.some((link) => isLinkTable(link) && refersTo(link, model) && refersTo(link, other));
  if (source !== "tables" || refersTo(model, other) || refersTo(other, model) || isLinked) return false;
  const isOwnName = stem.length > 0 && names.endingIn(stem).includes(model);
  const isNamedSo = stem.length > 0 || EXTENSIONS.has(singularOf(names.wordsOf(model).at(-1)!));
  return !isOwnName && (isNamedSo || !declaresKeys(names.schema));
}

export const declaresKeys = ({ models }: Schema): boolean => models.some(({ table }) => table.foreignKeys.length > 0);
export const isNumberKey = ({ column }: Field): boolean => isNumberKind(column.valueType.kind);

function isCounted({ column: { counter } }: Field): boolean {
  return counter !== undefined && !counter.implicit;
}

export function mayHoldIds({ column }: Field, { form }: Reading): boolean {
  const { kind, choices } = column.valueType;
  if (kind === "integer") return form !== "data";
  return form === "id" && !choices && ["text", "uuid", "decimal", "float", "any"].includes(kind);
}

function otherSuspects(field: Field, reading: Reading): Suspect[] {
  const { kind, choices } = field.column.valueType;
  const keyField = entryKeyBeside(field);
  const isWhole = !keyField && rulesOf(field).length === 0;
  if (isWhole && mayHoldIds(field, reading)) return [{ field, reading, holds: "values" }];
  const isText = ["text", "binary", "other", "any"].includes(kind) && !choices;
  const isList = kind === "array" && reading.form !== "data";
  return kind === "json" || isText || isList || keyField ? [{ field, reading, holds: "documents", keyField }] : [];
}

export function entryKeyBeside({ model, column }: Field): Field | undefined {
  const lastWord = ({ name }: Column): string => wordsOfName(name).at(-1) ?? "";
  if (!ENTRY_VALUES.has(lastWord(column)) || !["text", "integer", "json"].includes(column.valueType.kind)) {
    return undefined;
  }
  const texts = model.fields.filter(({ column: other }) => other.valueType.kind === "text");
  return [...ENTRY_KEYS].flatMap((word) => texts.filter((other) => lastWord(other.column) === word))[0];
}

/** Whether the data could make it a reference, and not only a question. */
export function mayBeInferred({ field, reading, holds }: Suspect): boolean {
  if (holds === "documents" && field.model.settings.inferPlaces) return true;
  if (holds === "documents" && (!holdsLists(field) || rulesOf(field).length > 0)) return false;
  return holds === "types" || (reading.named.length === 1 && !reading.doubt && !reading.isBare);
}

/** The fields whose names alone mark them as keys. Text that is named after no model is often another system's id. */
export function namedLikeReferences(names: ModelNames, model: Model): Field[] {
  const isMarked = ({ field, reading, holds }: Suspect): boolean =>
    holds === "values" &&
    !isCounted(field) &&
    reading.form === "id" &&
    (reading.named.length > 0 || field.column.valueType.kind === "integer");
  return findSuspects(names, model).flatMap((suspect) => (isMarked(suspect) ? suspect.field : []));
}

/** Whether a UUID or a code may stand in a field's values, at a place that nothing has spoken of. */
export function mayHoldKeys(field: Field): boolean {
  const isSettled = isExplained(field) || field.generic !== undefined || field.plainPlaces !== undefined;
  return (
    !isSettled &&
    field !== soleKeyOf(field.model) &&
    ["text", "uuid", "json", "array", "any"].includes(field.column.valueType.kind)
  );
}
