import { and } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { groupBy } from "../../support/collections.js";
import { agree, columnsOf, inState, isSameRow, valuesOf } from "../conditions.js";
import { updatableFields } from "../plan/compare.js";
import type { Stage } from "../stage/tables.js";
import type { Work } from "../work.js";

/** @param only A condition on the staged rows, `s`. */
export function insertStatements(work: Work, stage: Stage, only?: string): string[] {
  if (work.openRows(stage) === 0) return [];
  const { model } = stage;
  const writable = stage.values.filter((field) => !field.column.generated);
  // A column takes the database's default only by being left out of the statement.
  const isFilledHere = (field: Field): boolean =>
    field.column.defaultSql === undefined ||
    Boolean(field.makeDefault ?? field.column.counter) ||
    model.primaryKey.includes(field);
  const columnSets = groupBy(stage.shapes, (shape) =>
    writable.map((field) => +(shape.fields.has(field) || isFilledHere(field))).join(""),
  );
  return [...columnSets].map(([flags, shapes]) => {
    const chosen = writable.filter((_, at) => flags[at] === "1");
    const values = chosen.map((field) =>
      model.primaryKey.includes(field) ? stage.key("s", field) : stage.value("s", field),
    );
    const where = and(
      inState("s", "open"),
      stage.hasShape("s", (shape) => shapes.includes(shape)),
      only,
    );
    // SQL has no way to insert many rows that name no column.
    const [fields, list] = chosen.length > 0 ? [chosen, values] : [[writable[0]!], [writable[0]!.column.defaultSql!]];
    const order = model.primaryKey.length === 0 ? " ORDER BY s.id" : "";
    return work.dialect.insert(
      model.table,
      fields.map(({ column }) => column),
      `SELECT ${list.join(", ")} FROM ${stage.name} AS s WHERE ${where}${order}`,
    );
  });
}

export function updateStatements(work: Work, stage: Stage, only?: string): string[] {
  if (work.tally(stage).changed === 0) return [];
  const { dialect } = work;
  const existing = columnsOf(work, "t");
  const set = updatableFields(stage).flatMap((field): [string, string][] => {
    const isMerge = work.rules.command === "appenddata";
    const isGiven = stage.gives("s", [field]);
    if (!isGiven || (isMerge && field.timestamp === "created")) return [];
    // A merge leaves "john" as it is spelled here when the other side has "John".
    const part = isMerge ? stage.model.naturalKey?.parts.find((candidate) => candidate.field === field) : undefined;
    const gives = part ? and(isGiven, `(${agree(work, [part], valuesOf(stage, "s"), existing)}) IS NOT TRUE`) : isGiven;
    const value = stage.value("s", field);
    return [
      [
        dialect.quote(field.column.name),
        gives === and() ? value : `CASE WHEN ${gives} THEN ${value} ELSE ${existing(field)} END`,
      ],
    ];
  });
  const where = and(inState("s", "changed"), isSameRow(stage, "s", existing), only);
  return [dialect.update({ table: stage.model.table, alias: "t", set, from: [`${stage.name} AS s`], where })];
}
