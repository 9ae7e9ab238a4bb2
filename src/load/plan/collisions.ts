import { asCompared } from "../../query/natural-key.js";
import { Selection } from "../../query/selection.js";
import { and, or, tableOf } from "../../query/sql.js";
import type { UniqueIndex } from "../../schema/catalog.js";
import { type Field, fieldOfColumn, type Model } from "../../schema/model.js";
import { fieldsNamedIn } from "../../schema/origins.js";
import { conflictRaiser } from "../work/cases.js";
import {
  agree,
  columnsOf,
  foundKeyOf,
  hasAncestor,
  inState,
  isClaimed,
  isExisting,
  isSameRow,
  isToBeWritten,
  partsOf,
  valuesOf,
} from "../work/conditions.js";
import { readExistingName, readFieldChanges, readIncomingName } from "../work/describe.js";
import { staysInTable } from "../work/removed.js";
import { givesAll, type Stage } from "../work/stages.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";
import { uploadDecided } from "./decisions/identity.js";

/** A way in which a staged row, `s`, may collide with a row of the database, `t`. */
interface Collision {
  constraint: string;
  fields: Field[];
  /** The tables that give `t`, where that is not the model's own. */
  from?: string;
  where: string;
}

/** Finds the rows to be written that a unique constraint would refuse, so that both rows can be named. */
export async function findCollisions(work: Work, stage: Stage): Promise<void> {
  if (await work.wasEmpty(stage.model)) return;
  await report(work, stage, await keyClash(work, stage));
  if (work.openRows(stage) + work.tally(stage).changed === 0) return;
  for (const index of stage.model.table.uniques) await report(work, stage, await indexCollision(work, stage, index));
}

async function report(work: Work, stage: Stage, collision: Collision | undefined): Promise<void> {
  if (!collision) return;
  const { model } = stage;
  const { constraint, fields, from = tableOf(model, "t"), where } = collision;
  const rest = `FROM ${stage.name} AS s, ${from} WHERE ${where}`;
  if (!(await work.session.first(["1"], rest))) return;
  const selection = new Selection(work.dialect);
  const place = work.readPlace(selection, "s");
  const name = await readIncomingName(work, selection, stage, "s");
  const other = readExistingName(selection, model, "t");
  const changes = await readFieldChanges(work, selection, stage, fields);
  const raise = await conflictRaiser(work, selection, { table: stage, hasRow: true });
  await work.eachRow(selection, `${rest} ORDER BY s.id`, (row) => {
    const object = { model: model.label, ...name(row), place: place(row) };
    raise(row, { kind: "unique", ...object, fields: changes(row), constraint, other: other(row) });
  });
}

/** The natural key says that an object is one row, and its primary key says that it is not. */
async function keyClash(work: Work, stage: Stage): Promise<Collision | undefined> {
  const { primaryKey, naturalKey } = stage.model;
  const gives = stage.hasShape("s", (shape) => !shape.skipOn && givesAll(shape, primaryKey));
  const hasTwoKeys = naturalKey && primaryKey.length > 0 && !stage.isRenumbered;
  if (!gives || !hasTwoKeys || work.tally(stage).matched === 0) return undefined;
  const found = columnsOf(work, "t");
  // A key that holds a reference says whose row it is, and cannot give way.
  const references = primaryKey.filter((field) => field.reference);
  const fields = references.length > 0 ? references : primaryKey;
  const isOther =
    references.length > 0
      ? isSameRow(stage, "s", found)
      : agree(work, partsOf(primaryKey), valuesOf(stage, "s"), found);
  const differs = or(...fields.map((field) => `${stage.value("s", field)} <> ${foundKeyOf(stage, "s")(field)}`));
  const decided = await uploadDecided(work, stage, [], ({ kind }) => kind === "same" && []);
  const isUndecided = decided && `s.id NOT IN (SELECT id FROM ${decided})`;
  return {
    constraint: "PRIMARY KEY",
    fields,
    where: and(isExisting("s"), gives, `NOT ${hasAncestor("s")}`, isUndecided, differs, isOther),
  };
}

export function fieldsInExpressions(model: Model, { parts, where = "" }: UniqueIndex): Field[] {
  return fieldsNamedIn(model.fields, [...parts.map((part) => part.sql), where].join(" "));
}

async function indexCollision(work: Work, stage: Stage, index: UniqueIndex): Promise<Collision | undefined> {
  const { model } = stage;
  const isSimple = index.where === undefined && index.parts.every((part) => part.column !== undefined);
  const fields = isSimple
    ? index.parts.map((part) => fieldOfColumn(model, part.column!)!)
    : fieldsInExpressions(model, index);
  const hasNewId = stage.isRenumbered && fields.includes(model.id!);
  // What the database fills in is not known yet. It still enforces the index.
  if (fields.length === 0 || (isSimple && hasNewId) || fields.some((field) => field.column.generated)) return undefined;
  // Nor is a new place in a tree, which will be a free one.
  if (fields.some((field) => stage.positions.includes(field))) return undefined;
  const isKnown = stage.hasShape("s", (shape) =>
    fields.every((field) => shape.fields.has(field) || field.column.defaultSql === undefined || field.makeDefault),
  );
  const found = columnsOf(work, "t");
  const hasUpdates = work.tally(stage).changed > 0 && rowKey(model).length > 0 && !index.isPrimary;
  const isUpdated = hasUpdates && stage.gives("s", fields);
  const mayCollide = and(
    or(isKnown && and(inState("s", "open"), isKnown), isUpdated && and(inState("s", "changed"), isUpdated)),
    staysInTable(work, model, found),
    // A row that is being updated may be giving up the value.
    hasUpdates && `NOT ${await isClaimed(work, stage, found, "changed")}`,
  );
  const constraint = index.name;
  if (isSimple) {
    const parts = index.parts.map((part, at) => ({ ...part, field: fields[at]! }));
    return { constraint, fields, where: and(mayCollide, agree(work, parts, valuesOf(stage, "s"), found)) };
  }
  const equal = index.parts.map(
    ({ collation }, at) => `${asCompared({ collation }, `i.dbgraft_${at}`)} = t.dbgraft_${at}`,
  );
  const from = withExpressions(work, stage, index, fields);
  return { constraint, fields, from, where: and(mayCollide, "i.dbgraft_id = s.id", ...equal) };
}

/** The index's own expressions over the staged rows, `i`, under the table's names, and over the table's rows, `t`. */
function withExpressions({ dialect }: Work, stage: Stage, index: UniqueIndex, fields: Field[]): string {
  const { id, table } = stage.model;
  const name = dialect.quote(table.name);
  const expressions = index.parts.map((part, at) => `${part.sql} AS dbgraft_${at}`).join(", ");
  const final = (field: Field): string => (field === id ? stage.key("w", field) : stage.value("w", field));
  const renamed = fields.map((field) => `${final(field)} AS ${dialect.quote(field.column.name)}`);
  const staged = `SELECT w.id AS dbgraft_id, ${renamed.join(", ")} FROM ${stage.name} AS w WHERE ${isToBeWritten("w")}`;
  return [
    `(SELECT dbgraft_id, ${expressions} FROM (${staged}) AS ${name} WHERE ${and(index.where)}) AS i`,
    `(SELECT ${name}.*, ${expressions} FROM ${table.ownRowsSql} AS ${name} WHERE ${and(index.where)}) AS t`,
  ].join(", ");
}
