import { followedKeysWithin, keysOf } from "../../references/followed-keys.js";
import { hasForeignPosition, holdsForeignId, type Rules } from "../../rules/rules.js";
import type { Column } from "../../schema/catalog.js";
import { type Field, pointsAtRow } from "../../schema/model.js";
import type { Context } from "./context.js";
import { type Pointer, WorkTable } from "./table.js";

/** Questions of the form "which row has these values?", each asked once. Their ids are unique among all lookups. */
export class Lookup extends WorkTable {
  constructor(
    context: Context,
    fields: Field[],
    /**
     * `value` is what a foreign key itself holds. `where` is a where-object.
     * `object` has no values, and asks for the row of the staged object whose id is in `field_set`.
     */
    readonly by: "value" | "natural key" | "where" | "object",
    /** Its values may be no ids at all, so one without an answer is no fault. */
    readonly isLoose = false,
  ) {
    const { model } = fields[0]!;
    const values = by === "object" ? [] : fields;
    const pointers =
      by === "object" ? [] : [...fields.filter(pointsAtRow), ...followedKeysWithin(fields, context.rules.mayRekey)];
    super(context, model, values, keysOf(context.project.schema, model), pointers);
  }

  /** How many questions have found no row, not even one that was deleted here. */
  get unanswered(): number {
    return this.rows - this.count("matched", "deletedHere");
  }

  protected override final(alias: string, field: Field): string {
    return this.keys.includes(field) ? this.key(alias, field) : "NULL";
  }

  protected override likelyIndexes(): Column[][] {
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

export function lookupsOf(pointer: Pointer | undefined): Lookup[] {
  return [...(pointer?.sources.keys() ?? [])].filter((source) => source instanceof Lookup);
}

/** The id that a reference came with. It waits in a lookup, behind one more for each level of inheritance. */
export function incomingId(
  table: WorkTable,
  alias: string,
  field: Field,
): { sql: string; tables: string[]; joins: string[] } | undefined {
  if (!pointsAtRow(field)) return { sql: table.value(alias, field), tables: [], joins: [] };
  const pointer = table.pointerOf(field)!;
  const lookup = lookupsOf(pointer).find(({ by }) => by === "value");
  const next = `${alias}l`;
  const inner = lookup && incomingId(lookup, next, lookup.values[0]!);
  return (
    inner && {
      sql: inner.sql,
      tables: [`${lookup.name} AS ${next}`, ...inner.tables],
      joins: [`${next}.id = ${alias}.${pointer.column}`, ...inner.joins],
    }
  );
}
