import { holdsLists } from "../schema/embedded.js";
import { usesContentTypes } from "../schema/generic-targets.js";
import { type Field, type Model, positionFields, soleKeyOf } from "../schema/model.js";
import { hasConstraint } from "../schema/references.js";
import type { ModelNames } from "./model-names.js";
import { readColumnName, type Reading, readListName } from "./readings.js";

/** A column that nothing explains, and that may hold ids. */
export interface Suspect {
  field: Field;
  reading: Reading;
  /** `values` are ids as they stand, `documents` may have some inside, and `types` have a type beside each. */
  holds: "values" | "documents" | "types";
}

/** A text column that is shorter holds a name or a code. */
const SHORTEST_DOCUMENT_COLUMN = 100;

/** From the schema alone, so that most columns of most schemas are never read. */
export function findSuspects(names: ModelNames, model: Model): Suspect[] {
  const positions = positionFields(model);
  return model.fields.flatMap((field) => {
    const { column, generic } = field;
    const isExplained = field.reference ?? field.impliedReference ?? field.embedded ?? field.isData;
    // A column of a wider foreign key means what the column that it points at does.
    if (isExplained || hasConstraint(field) || column.generated || positions.includes(field)) return [];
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
  const { model, column } = field;
  const isCounted = (column.counter && !column.counter.implicit) || model.settings.ids !== undefined;
  const namesItself = [...reading.named, ...names.endingIn(reading.stem)].includes(model);
  const namesAnother = names.named(reading.stem).length > 0;
  return isCounted || namesItself || !namesAnother || reading.form !== "id"
    ? undefined
    : { field, reading, holds: "values" };
}

export function mayHoldIds({ column }: Field, { form }: Reading): boolean {
  const { kind, choices } = column.valueType;
  if (kind === "integer") return form !== "data";
  return form === "id" && !choices && ["text", "uuid", "decimal", "any"].includes(kind);
}

function otherSuspects(field: Field, reading: Reading): Suspect[] {
  const { valueType, declaredLength = Infinity } = field.column;
  if (mayHoldIds(field, reading)) return [{ field, reading, holds: "values" }];
  const isLongText = valueType.kind === "text" && !valueType.choices && declaredLength > SHORTEST_DOCUMENT_COLUMN;
  const isList = valueType.kind === "array" && reading.form !== "data";
  return valueType.kind === "json" || isLongText || isList ? [{ field, reading, holds: "documents" }] : [];
}

/** Whether the data could make it a reference, and not only a question. */
export function mayBeInferred({ reading, holds }: Suspect): boolean {
  return holds === "types" || (reading.named.length === 1 && !reading.doubt);
}
