import type { Dialect } from "../../dialects/dialect.js";
import type { Column } from "../../schema/catalog.js";
import { type Field, pointsAtRow, type Schema } from "../../schema/model.js";
import { hasForeignPosition, holdsForeignId, type Rules } from "../rules.js";
import { followedKeysWithin } from "./composite-keys.js";
import { keysOf, type Slot, WorkTable } from "./table.js";

/** Questions of the form "which row has these values?", each asked once. Their ids are unique among all lookups. */
export class Lookup extends WorkTable {
  constructor(
    dialect: Dialect,
    schema: Schema,
    rules: Rules,
    fields: Field[],
    /**
     * `value` is what a foreign key itself holds. `where` is a where-object.
     * `object` has no values, and asks for the row of the staged object whose id is in `shape`.
     */
    readonly by: "value" | "natural key" | "where" | "object",
    /** Its values may be no ids at all, so one without an answer is no fault. */
    readonly isLoose = false,
  ) {
    const { model } = fields[0]!;
    const values = by === "object" ? [] : fields;
    const slots = by === "object" ? [] : [...fields.filter(pointsAtRow), ...followedKeysWithin(fields, rules)];
    super(dialect, model, values, keysOf(schema, model), slots);
  }

  override likelyIndexes(): Column[][] {
    return [];
  }
}

/** Whether the lookup's values are ids or positions of the other database, which name no row of this one. */
export function searchesForeignIds(rules: Rules, { by, values, model }: Lookup): boolean {
  if (by === "natural key") return hasForeignPosition(rules, model);
  return values.some((field) => field === field.model.id && rules.renumbers(field.model));
}

/** Whether a row that uses this source also holds the raw value, which stands if there is no answer. */
export function keepsRawValue(rules: Rules, source: WorkTable): boolean {
  if (!(source instanceof Lookup) || source.by !== "value") return false;
  return source.values.length > 1 || !holdsForeignId(rules, source.values[0]!);
}

export function lookupsOf(slot: Slot | undefined): Lookup[] {
  return [...(slot?.sources.keys() ?? [])].filter((source) => source instanceof Lookup);
}
