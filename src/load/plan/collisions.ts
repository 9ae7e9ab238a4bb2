import { asCompared } from "../../query/natural-key.js";
import { Selection } from "../../query/selection.js";
import { and, or, tableOf } from "../../query/sql.js";
import type { UniqueIndex } from "../../schema/catalog.js";
import { type Field, fieldOfColumn } from "../../schema/model.js";
import {
  agree,
  columnsOf,
  foundKeyOf,
  inState,
  isClaimed,
  isExisting,
  isSameRow,
  isToBeWritten,
  partsOf,
  valuesOf,
} from "../conditions.js";
import { readExistingName, readExistingValues, readIncomingName, readIncomingValues } from "../report/describe.js";
import type { Stage } from "../stage/tables.js";
import { rowKey } from "../stage/work-table.js";
import type { Work } from "../work.js";

/** Finds the rows to be written that a unique constraint would refuse, so that both rows can be named. */
export async function findCollisions(work: Work, stage: Stage): Promise<void> {
  if (await work.wasEmpty(stage.model)) return;
  await findKeyClashes(work, stage);
  if (work.openRows(stage) + work.tally(stage).changed === 0) return;
  for (const index of stage.model.table.uniques) await findInIndex(work, stage, index);
}

async function report(
  work: Work,
  stage: Stage,
  constraint: string,
  fields: Field[],
  from: string,
  where: string,
): Promise<void> {
  const rest = `FROM ${stage.name} AS s, ${from} WHERE ${where}`;
  if (!(await work.first(["1"], rest))) return;
  const selection = new Selection(work.dialect);
  const [place, name, other] = [
    work.readPlace(selection, "s"),
    await readIncomingName(work, selection, stage, "s"),
    readExistingName(selection, stage.model, "t"),
  ];
  const [incoming, existing] = [
    await readIncomingValues(work, selection, stage, "s", fields),
    readExistingValues(selection, "t", fields),
  ];
  for await (const rows of work.session.stream(selection.columns, `${rest} ORDER BY s.id`)) {
    for (const row of rows) {
      const changes = fields.map((field, at) => ({
        field: field.name,
        existing: existing(row)[at]!,
        incoming: incoming(row)[at]!,
      }));
      work.findings.conflicts.add({
        kind: "unique",
        model: stage.model.label,
        ...name(row),
        place: place(row),
        fields: changes,
        constraint,
        other: other(row),
      });
    }
  }
}

/** The natural key says that an object is one row, and its primary key says that it is not. */
async function findKeyClashes(work: Work, stage: Stage): Promise<void> {
  const { model } = stage;
  const { primaryKey } = model;
  const gives = stage.hasShape("s", (shape) => !shape.skipOn && primaryKey.every((field) => shape.fields.has(field)));
  if (!gives || !model.naturalKey || primaryKey.length === 0 || stage.isRenumbered || work.tally(stage).matched === 0)
    return;
  const differs = (fields: Field[]): string =>
    or(...fields.map((field) => `${stage.value("s", field)} <> ${foundKeyOf(stage, "s")(field)}`));
  const isMatched = and(isExisting("s"), gives, "s.base IS NULL");
  const [from, found] = [tableOf(model, "t"), columnsOf(work, "t")];
  const references = primaryKey.filter((field) => field.reference);
  // A key that holds a reference says whose row it is, and cannot give way.
  if (references.length > 0)
    await report(
      work,
      stage,
      "PRIMARY KEY",
      references,
      from,
      and(isMatched, differs(references), isSameRow(stage, "s", found)),
    );
  else
    await report(
      work,
      stage,
      "PRIMARY KEY",
      primaryKey,
      from,
      and(isMatched, differs(primaryKey), agree(work, partsOf(primaryKey), valuesOf(stage, "s"), found)),
    );
}

async function findInIndex(work: Work, stage: Stage, index: UniqueIndex): Promise<void> {
  const { dialect } = work;
  const { model } = stage;
  const isSimple = index.where === undefined && index.parts.every((part) => part.column !== undefined);
  const text = [...index.parts.map((part) => part.sql), index.where ?? ""].join(" ").toLowerCase();
  const isMentioned = ({ column }: Field): boolean =>
    new RegExp(`(?<!\\w)${column.name.toLowerCase().replace(/\W/g, ".{1,2}")}(?!\\w)`).test(text);
  const fields = isSimple
    ? index.parts.map((part) => fieldOfColumn(model, part.column!)!)
    : model.fields.filter(isMentioned);
  const hasNewId = stage.isRenumbered && fields.includes(model.id!);
  // What the database fills in is not known yet. It still enforces the index.
  if (fields.length === 0 || (isSimple && hasNewId) || fields.some((field) => field.column.generated)) return;
  const isKnown = stage.hasShape("s", (shape) =>
    fields.every((field) => shape.fields.has(field) || field.column.defaultSql === undefined || field.makeDefault),
  );
  const found = columnsOf(work, "t");
  const hasUpdates = work.tally(stage).changed > 0 && rowKey(model).length > 0 && !index.isPrimary;
  const updated = hasUpdates && stage.gives("s", fields);
  const where = and(
    or(isKnown && and(inState("s", "open"), isKnown), updated && and(inState("s", "changed"), updated)),
    // A row that is being updated may be giving up the value.
    hasUpdates && `NOT ${await isClaimed(work, stage, found, "changed")}`,
  );
  if (isSimple) {
    const parts = index.parts.map((part, at) => ({ ...part, field: fields[at]! }));
    return report(
      work,
      stage,
      index.name,
      fields,
      tableOf(model, "t"),
      and(where, agree(work, parts, valuesOf(stage, "s"), found)),
    );
  }
  // The index's own expressions are evaluated over the staged rows, under the table's names.
  const name = dialect.quote(model.table.name);
  const expressions = index.parts.map((part, at) => `${part.sql} AS dbgraft_${at}`).join(", ");
  const renamed = fields.map(
    (field) =>
      `${field === model.id ? stage.key("w", field) : stage.value("w", field)} AS ${dialect.quote(field.column.name)}`,
  );
  const staged = `SELECT w.id AS dbgraft_id, ${renamed.join(", ")} FROM ${stage.name} AS w WHERE ${isToBeWritten("w")}`;
  const from = [
    `(SELECT dbgraft_id, ${expressions} FROM (${staged}) AS ${name} WHERE ${and(index.where)}) AS i`,
    `(SELECT ${name}.*, ${expressions} FROM ${model.table.ownRowsSql} AS ${name} WHERE ${and(index.where)}) AS t`,
  ];
  const equal = index.parts.map(
    ({ collation }, at) => `${asCompared({ collation }, `i.dbgraft_${at}`)} = t.dbgraft_${at}`,
  );
  await report(work, stage, index.name, fields, from.join(", "), and(where, "i.dbgraft_id = s.id", ...equal));
}
