import { temporaryName } from "../../../dialects/bind.js";
import type { Dialect } from "../../../dialects/dialect.js";
import { Selection } from "../../../query/selection.js";
import { and, exists, or, tableOf } from "../../../query/sql.js";
import { plainColumn } from "../../../schema/catalog.js";
import type { Field } from "../../../schema/model.js";
import { keyPartsOf } from "../../../schema/natural-keys.js";
import { DbgraftError } from "../../../support/errors.js";
import { keysWith } from "../../on-conflict.js";
import { readDecision, readIsOutdated } from "../../work/cases.js";
import {
  agree,
  columnsOf,
  hasAncestor,
  indexValues,
  inState,
  isSameRow,
  partsOf,
  type Side,
  valuesOf,
} from "../../work/conditions.js";
import { comparedFields, readShape } from "../../work/fields.js";
import type { Stage } from "../../work/stages.js";
import type { Work } from "../../work/work.js";
import { readPair } from "../field-pairs.js";
import { setApart } from "./identity.js";
import { addOverride, overrideColumn } from "./overrides.js";

export function renamedField({ rules }: Work, { model }: Stage): Field | undefined {
  const rule = rules.onConflict(model);
  return typeof rule === "object" && "rename" in rule && !rules.excluded.has(model) ? rule.rename : undefined;
}

/**
 * Sets apart the objects that have nothing but their name to match them to a row, and differ from it.
 * @param mayResolveMore A reference that has not found its row yet says nothing.
 */
export async function separateNamesakes(work: Work, stage: Stage, mayResolveMore: boolean): Promise<void> {
  const renamed = renamedField(work, stage);
  const fields = comparedFields(work.rules, stage).filter((field) => stage.gives("s", [field]) && !field.embedded);
  if (!renamed || work.tally(stage).matched === 0 || fields.length === 0) return;
  const selection = new Selection(work.dialect);
  const id = selection.text("s.id");
  const shape = readShape(selection, stage, "s");
  const decision = readDecision(work, selection, stage);
  const isOutdated = readIsOutdated(work, selection, stage);
  const pairs = fields.map((field) => ({
    ...readPair(work, selection, stage, field),
    counts: selection.flag(mayResolveMore ? stage.isResolved("s", [field]) : and()),
  }));
  const row = columnsOf(work, "t");
  const sharesName = agree(
    work,
    keyPartsOf(stage.model, keysWith(renamed)[0]!).filter(({ field }) => field === renamed),
    valuesOf(stage, "s"),
    row,
  );
  const shared = stage.model.settings.sharedUpTo;
  const where = and(
    inState("s", "matched"),
    `NOT ${hasAncestor("s")}`,
    shared !== undefined && shared > 0 && `${stage.value("s", stage.model.id!)} > ${shared}`,
    isSameRow(stage, "s", row),
    sharesName,
    or(...pairs.map(({ mayDiffer }) => mayDiffer)),
  );
  const differing = work.mapRows(
    selection,
    `FROM ${stage.name} AS s, ${tableOf(stage.model, "t")} WHERE ${where}`,
    (found) => {
      const differs = pairs.some(
        (pair) => shape(found).fields.has(pair.field) && pair.counts(found) && pair.differs(found),
      );
      return differs && !decision(found) && !isOutdated(found) ? [id(found)!] : undefined;
    },
  );
  const ids = await work.upload([], differing);
  if (ids !== undefined) await setApart(work, stage, ids);
}

/** Gives each new object whose value is taken the first free `-2`, `-3`... One round tries a number for all of them. */
export async function chooseNewNames(work: Work, stage: Stage): Promise<void> {
  const field = renamedField(work, stage);
  if (!field || work.openRows(stage) === 0) return;
  const { dialect, session } = work;
  const own = valuesOf(stage, "s");
  const isTakenIn = (table: string, other: Side, side: Side): string =>
    or(...keysWith(field).map((key) => exists(table, sharesKey(work, field, key, side, other))));
  const here = (side: Side): string => isTakenIn(tableOf(stage.model, "t"), columnsOf(work, "t"), side);
  const isSet = work.overrides
    .filter((one) => one.field === field)
    .map(({ table }) => `s.id NOT IN (SELECT id FROM ${table})`);
  const names = temporaryName();
  await session.createTemporary(
    names,
    [plainColumn("id", dialect.types.integer, "integer"), overrideColumn(field)],
    [[overrideColumn(field)]],
  );
  let unnamed = await session.writeTemporary(
    `INSERT INTO ${names} (id) SELECT s.id FROM ${stage.name} AS s WHERE ${and(inState("s", "open"), ...isSet, here(own))}`,
  );
  if (unnamed === 0) return;
  await indexValues(work, stage, partsOf([field]));
  await session.index(names, ["value"]);

  for (let number = 2; unnamed > 0; number++) {
    const candidate = candidateSql(dialect, field, own(field), number);
    const renamed: Side = (other) => (other === field ? candidate : own(other));
    const earlier: Side = (other) => (other === field ? "m.value" : stage.value("o", other));
    const isFree = and(
      `NOT ${here(renamed)}`,
      `NOT ${isTakenIn(`${stage.name} AS o`, valuesOf(stage, "o"), renamed)}`,
      `NOT ${isTakenIn(`${names} AS m JOIN ${stage.name} AS o ON o.id = m.id`, earlier, renamed)}`,
    );
    // Cutting two long values to fit may make them one.
    const alike = keysWith(field)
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
  await addOverride(work, stage, field, names);
}

/** As the key compares. Its other parts may be null on both sides. */
function sharesKey(work: Work, field: Field, key: Field[], one: Side, other: Side): string {
  const conditions = keyPartsOf(field.model, key).map((part) => {
    const isEqual = agree(work, [part], one, other);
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
      `${model.label}.${name} is too short for the suffix ${suffix}, so it cannot be renamed.`,
    );
  }
  return dialect.concat([`substr(${value}, 1, ${longest - suffix.length})`, `'${suffix}'`]);
}
