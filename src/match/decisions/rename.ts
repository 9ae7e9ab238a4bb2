import { temporaryName } from "../../dialects/bind.js";
import type { Dialect } from "../../dialects/dialect.js";
import { columnsOf, type Side } from "../../query/rows.js";
import { Query } from "../../query/selection.js";
import { and, exists, or, tableOf } from "../../query/sql.js";
import { numberColumn, upload } from "../../query/temporary.js";
import { keysWith } from "../../rules/on-conflict.js";
import type { Field } from "../../schema/model.js";
import { keyPartsOf } from "../../schema/natural-keys.js";
import { agree, besideRows, hasAncestor, indexValues, partsOf, valuesOf } from "../../stage/tables/conditions.js";
import { anyMayDiffer, readPairs } from "../../stage/tables/field-pairs.js";
import { givenFields } from "../../stage/tables/fields.js";
import type { Stage } from "../../stage/tables/stages.js";
import { inState } from "../../stage/tables/states.js";
import { DbgraftError } from "../../support/errors.js";
import type { Match } from "../result.js";
import { setApart } from "./identity.js";
import { addOverride, overrideColumn } from "./overrides.js";

export function renamedField({ model, context: { rules } }: Stage): Field | undefined {
  const rule = rules.onConflict(model);
  return typeof rule === "object" && "rename" in rule && !rules.excluded.has(model) ? rule.rename : undefined;
}

/**
 * Sets apart the objects that have nothing but their name to match them to a row, and differ from it.
 * @param mayResolveMore A reference that has not found its row yet says nothing.
 */
export async function separateNamesakes(match: Match, stage: Stage, mayResolveMore: boolean): Promise<void> {
  const renamed = renamedField(stage);
  const { model, dialect, documents } = stage;
  const fields = givenFields(stage).filter((field) => !documents.all.has(field) || documents.rewritten.has(field));
  if (!renamed || stage.count("matched") === 0 || fields.length === 0) return;
  const query = new Query(match.session);
  const id = query.text("s.id");
  const decision = match.decided.read(query, stage);
  const pairs = readPairs(query, stage, fields);
  const isTelling = fields.map((field) => query.flag(mayResolveMore ? stage.isResolved("s", [field]) : and()));
  const name = keyPartsOf(model, keysWith(renamed)[0]!).filter(({ field }) => field === renamed);
  const shared = model.settings.sharedUpTo;
  const where = and(
    `NOT ${hasAncestor("s")}`,
    shared !== undefined && shared > 0 && `${stage.value("s", model.id!)} > ${shared}`,
    agree(dialect, name, valuesOf(stage, "s"), columnsOf(dialect, "t")),
    anyMayDiffer(pairs),
  );
  const differing = query.map(besideRows(stage, "matched", where), (row) => {
    const differs = pairs.some((pair, at) => isTelling[at]!(row) && pair.differs(row));
    return differs && !decision(row) ? [id(row)!] : undefined;
  });
  const ids = await upload(match.session, [], differing);
  if (ids !== undefined) await setApart(stage, ids);
}

/** Gives each new object whose value is taken another. */
export async function chooseNewNames(match: Match, stage: Stage): Promise<void> {
  const field = renamedField(stage);
  if (!field || stage.count("open") === 0) return;
  const isTakenIn = (table: string, other: Side, side: Side): string =>
    or(...keysWith(field).map((key) => exists(table, sharesKey(match, field, key, side, other))));
  const here = (side: Side): string => isTakenIn(tableOf(stage.model, "t"), columnsOf(match.dialect, "t"), side);
  const isSet = match.decided.overrides
    .filter((one) => one.field === field)
    .map(({ table }) => `s.id NOT IN (SELECT id FROM ${table})`);
  const needsName = and(inState("s", "open"), ...isSet, here(valuesOf(stage, "s")));
  const isTaken = (side: Side): string => or(here(side), isTakenIn(`${stage.name} AS o`, valuesOf(stage, "o"), side));
  const names = await findFreeNames(match, stage, field, keysWith(field), needsName, isTaken);
  if (names) await addOverride(match, stage, field, names);
}

/**
 * A temporary table with the first free `-2`, `-3`... for each row `s` that needs a name, if any does. One round tries
 * a number for all of them.
 * @param keys The sets of fields with this one that no two rows may share.
 */
export async function findFreeNames(
  match: Match,
  stage: Stage,
  field: Field,
  keys: Field[][],
  needsName: string,
  isTaken: (row: Side) => string,
): Promise<string | undefined> {
  const { dialect, session } = match;
  const own = valuesOf(stage, "s");
  const names = temporaryName();
  await session.createTemporary(names, [numberColumn(dialect, "id"), overrideColumn(field)], [[overrideColumn(field)]]);
  let unnamed = await session.writeTemporary(
    `INSERT INTO ${names} (id) SELECT s.id FROM ${stage.name} AS s WHERE ${needsName}`,
  );
  if (unnamed === 0) return undefined;
  await indexValues(stage, partsOf([field]));
  await session.index(names, ["value"]);

  for (let number = 2; unnamed > 0; number++) {
    const candidate = candidateSql(dialect, field, own(field), number);
    const renamed: Side = (other) => (other === field ? candidate : own(other));
    const earlier: Side = (other) => (other === field ? "m.value" : stage.value("o", other));
    const given = `${names} AS m JOIN ${stage.name} AS o ON o.id = m.id`;
    const isGiven = keys.map((key) => exists(given, sharesKey(match, field, key, renamed, earlier)));
    const isFree = `NOT ${or(isTaken(renamed), ...isGiven)}`;
    // Cutting two long values to fit may make them one.
    const alike = keys
      .toSorted((a, b) => a.length - b.length)[0]!
      .map((part) => (part === field ? `lower(${candidate})` : own(part)));
    const ranked = `SELECT s.id, ${candidate} AS value, row_number() OVER (PARTITION BY ${alike.join(", ")} ORDER BY s.id) AS place`;
    const free = await session.joinable(
      `${ranked} FROM ${stage.name} AS s, ${names} AS n WHERE n.id = s.id AND n.value IS NULL AND ${isFree}`,
      "f",
    );
    unnamed -= await session.writeTemporary(
      dialect.update({
        table: names,
        alias: "w",
        set: [["value", "f.value"]],
        from: [free],
        where: "f.id = w.id AND f.place = 1",
      }),
    );
  }
  return names;
}

/** As the key compares. Its other parts may be null on both sides. */
export function sharesKey(match: Match, field: Field, key: Field[], one: Side, other: Side): string {
  const conditions = keyPartsOf(field.model, key).map((part) => {
    const isEqual = agree(match.dialect, [part], one, other);
    return part.field === field ? isEqual : or(isEqual, `${one(part.field)} IS NULL AND ${other(part.field)} IS NULL`);
  });
  return and(...conditions);
}

function candidateSql(dialect: Dialect, { column, name, model }: Field, value: string, number: number): string {
  const suffix = `-${number}`;
  const longest = column.valueType.maxLength ?? column.declaredLength;
  if (longest === undefined) return dialect.concat([value, `'${suffix}'`]);
  if (longest <= suffix.length) {
    throw new DbgraftError(
      "VALUE",
      `${model.label}.${name} is too short for the suffix ${suffix}, so it cannot be renamed. Widen the column, or decide these rows with --review.`,
    );
  }
  return dialect.concat([`substr(${value}, 1, ${longest - suffix.length})`, `'${suffix}'`]);
}
