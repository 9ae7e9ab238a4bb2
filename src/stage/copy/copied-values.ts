// What `RowFiller` does to each value, as SQL for the other database.
import { bind } from "../../dialects/bind.js";
import type { Dialect } from "../../dialects/dialect.js";
import { areDeclaredAlike, type Pipe } from "../../dialects/pipe.js";
import type { WholeTable } from "../../input/feed.js";
import { and, columnOf, tableOf } from "../../query/sql.js";
import { holdsForeignId } from "../../rules/rules.js";
import { holdsDocuments } from "../../schema/embedded.js";
import { type Field, pointsAtRow } from "../../schema/model.js";
import type { Door } from "../model-intake.js";
import { NOT_YET } from "../references/generic-types.js";

/** The ids of copied lookups come in ranges of this width, above those of all others. */
const RANGE = 2 ** 37;
const MOST_TYPES = 100;

/** The references of one column to one key. */
export interface CopiedReference {
  target: Field;
  /** The condition that a row holds one. */
  where: string;
  /** Their lookups' ids are around this. */
  middle: number;
  /** That of an integer is the middle plus the integer, so all columns share it. Any other value is in the stage too. */
  isInteger: boolean;
}

export interface CopiedValue {
  field: Field;
  /** Its column there. */
  sql: string;
  /** The condition that a value, if it is not null, needs no decoding. */
  isPlain: string;
  /** SQL for the stage's column, and for the pointer. */
  staged?: string;
  pointer?: string;
  references: CopiedReference[];
}

export function isInRange({ middle }: CopiedReference, id: string): string {
  return `${id} >= ${middle - RANGE / 2} AND ${id} < ${middle + RANGE / 2}`;
}

const isInteger = ({ column }: Field): boolean =>
  column.valueType.kind === "integer" && column.storedKind === "integer";

/** A column of integers may hold a fraction, where the engine does not enforce types. */
export const isWhole = ({ types }: Dialect, sql: string): string => `${sql} = CAST(${sql} AS ${types.integer})`;

export class CopiedValues {
  private readonly middles = new Map<Field, number>();
  private ranges = 0;

  constructor(
    private readonly door: Door,
    private readonly pipe: Pipe,
  ) {}

  /** Undefined if its values have to be decoded. */
  async of(table: WholeTable, field: Field, alias: string): Promise<CopiedValue | undefined> {
    const { dialect } = table.session;
    const theirs = table.fieldThere(field);
    const { storedName, generated, holdsLargeObject, hasUnknownCollation } = theirs.column;
    const isReplacedIn = this.door.reading.rules.replacer && holdsDocuments(field);
    const isLookedInto = Boolean(field.embedded ?? field.rivalTargets) || holdsLargeObject || isReplacedIn;
    // To number the rows, SQLite wants the collation of each column that they carry.
    const isOdd = generated || storedName === null || hasUnknownCollation;
    if (isLookedInto || isOdd || !areDeclaredAlike(field.column, theirs.column)) return undefined;
    const sql = columnOf(dialect, alias, theirs);
    const stays = this.pipe.staysAsStored(field.column, sql);
    if (stays === undefined) return undefined;
    const value = { field, sql, isPlain: stays, staged: sql, references: [] };
    if (!pointsAtRow(field)) return value;
    const targets = field.generic ? await this.genericTargets(table, field, alias) : [{ target: field.reference! }];
    // The lookup of a key that is itself a reference would need a lookup too.
    if (!targets || targets.some(({ target }) => pointsAtRow(target) || target.embedded)) return undefined;
    if ([field, ...targets.map(({ target }) => target)].every(isInteger)) return this.asInteger(value, targets);
    return field.generic ? undefined : this.asRanked(value, field.reference!);
  }

  private asInteger(value: CopiedValue, targets: { target: Field; hasType?: string }[]): CopiedValue {
    const { rules, staged } = this.door.reading;
    const { sql } = value;
    const references = targets.map(({ target, hasType }) => ({
      target,
      where: and(`${sql} IS NOT NULL`, hasType),
      middle: this.middles.get(target) ?? this.middles.set(target, this.nextMiddle()).get(target)!,
      isInteger: true,
    }));
    const cases = (some: CopiedReference[], result: (reference: CopiedReference) => string): string | undefined =>
      some.length > 0 ? `CASE ${some.map((one) => `WHEN ${one.where} THEN ${result(one)}`).join(" ")} END` : undefined;
    const keepingValue = references.filter(({ target }) => !holdsForeignId(rules, target));
    const ranges = [[1 - RANGE / 2, RANGE / 2 - 1], ...targets.flatMap(({ target }) => rangeOf(target))];
    const fits = ranges.map(([lowest, highest]) => `${sql} BETWEEN ${lowest} AND ${highest}`);
    return {
      ...value,
      isPlain: and(...fits, isWhole(staged.dialect, sql)),
      staged: cases(keepingValue, () => sql),
      pointer: cases(references, ({ middle }) => `${middle} + ${sql}`),
      references,
    };
  }

  private asRanked(value: CopiedValue, target: Field): CopiedValue | undefined {
    const { rules, staged } = this.door.reading;
    const { field, sql } = value;
    const written = staged.dialect.json!(target.column, sql);
    if (!written || holdsForeignId(rules, target) || !areDeclaredAlike(field.column, target.column)) return undefined;
    const reference = { target, where: `${sql} IS NOT NULL`, middle: this.nextMiddle(), isInteger: false };
    const rank = `dense_rank() OVER (ORDER BY ${staged.dialect.exactText(sql)})`;
    return {
      ...value,
      isPlain: and(value.isPlain, `${written} IS NOT NULL`),
      pointer: `CASE WHEN ${reference.where} THEN ${reference.middle} + ${rank} END`,
      references: [reference],
    };
  }

  private nextMiddle(): number {
    return ++this.ranges * RANGE;
  }

  /** Undefined unless each type that is in use names a model. */
  private async genericTargets(
    { session, modelThere, fieldThere }: WholeTable,
    field: Field,
    alias: string,
  ): Promise<{ target: Field; hasType: string }[] | undefined> {
    const { dialect } = session;
    const generic = field.generic!;
    const { typeField } = generic;
    if (!isInteger(typeField) && typeField.column.valueType.kind !== "text") return undefined;
    const type = dialect.exactText(columnOf(dialect, alias, fieldThere(typeField)));
    const rows = `FROM ${tableOf(modelThere(field.model), alias)} WHERE ${columnOf(dialect, alias, fieldThere(field))} IS NOT NULL`;
    const types = await session.select([type], `${rows} GROUP BY ${type} LIMIT ${MOST_TYPES}`);
    const found = types.flatMap(([name]) => {
      const target = name === null ? undefined : this.door.filler.types.targetOf(generic, name!, false);
      return target && target !== NOT_YET ? { target, hasType: `${type} = ${bind(name!)}` } : [];
    });
    return found.length === types.length && types.length < MOST_TYPES ? found : undefined;
  }
}

function rangeOf({ column: { valueType } }: Field): (readonly [bigint, bigint])[] {
  return valueType.range ? [valueType.range] : [];
}
