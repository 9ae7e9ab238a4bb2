import { Selection } from "../../query/selection.js";
import { and, exists, tableOf } from "../../query/sql.js";
import type { Dependency, Field } from "../../schema/model.js";
import { keyPaths } from "../../schema/natural-keys.js";
import { homeOf } from "../../schema/references.js";
import { DbgraftError } from "../../support/errors.js";
import { abbreviate, count } from "../../support/text.js";
import { toValue } from "../../values/codec.js";
import { parseJson } from "../../values/json-parser.js";
import { show } from "../../values/json-text.js";
import { columnsOf, inState, isToBeWritten } from "../conditions.js";
import { ChildStage, LinkStage, Lookup, type Stage } from "../stage/tables.js";
import { type Slot, State, type WorkTable } from "../stage/work-table.js";
import type { Work } from "../work.js";
import { keepsRawValue, searchesForeignIds } from "./resolve.js";

function whereIs(table: WorkTable, fields: Field[]): string {
  if (table instanceof LinkStage) return `${table.owner.model.label}, field "${table.link.name}"`;
  if (table instanceof ChildStage) return `${table.owner.model.label}, field "${table.children.name}"`;
  return `${table.model.label}, field "${fields.map((field) => field.generic?.name ?? field.name).join('", "')}"`;
}

function explainMissing(work: Work, lookup: Lookup, user: WorkTable, slot: Slot, value: string): string {
  const { label } = lookup.model;
  if (lookup.by === "natural key") {
    return `no ${label} has the natural key ${value} (${keyPaths(lookup.model).join(", ")}), in the fixtures or in the database.`;
  }
  const home = homeOf(lookup.values[0]!);
  const isForeign = lookup.by === "value" && !keepsRawValue(work, lookup);
  if (!isForeign && !searchesForeignIds(work, lookup))
    return `no ${label} fits ${value}, in the fixtures or in the database. Was it left out of the dump?`;
  if (work.rules.excluded.has(home.model))
    return `${home.model.label} is excluded, and its ${value} has no counterpart in the database.`;
  const isDangling = slot.fields[0]!.generic && work.staging.stages.has(home.model);
  const advice = isDangling
    ? `If it dangles in the source, delete the object or --exclude ${user.model.label}.`
    : `Add it to the fixtures${home.model.naturalKey?.portable ? ", dump with --natural-foreign," : ""} or give --same-ids ${home.model.label} if its ids agree in both databases.`;
  return `${label} ${value} is not in the fixtures, and a row with that id in this database would be some other row. ${advice}`;
}

/** Every reference must have found exactly one row. */
export async function verifyLookups(work: Work, table: WorkTable): Promise<void> {
  for (const slot of table.slots) {
    for (const lookup of slot.sources.keys()) {
      if (!(lookup instanceof Lookup) || work.openRows(lookup) === 0) continue;
      const selection = new Selection(work.dialect);
      const [place, written, state] = [
        work.readPlace(selection, "s"),
        selection.text("l.written"),
        selection.number("l.state"),
      ];
      const rest = `FROM ${table.name} AS s, ${lookup.name} AS l WHERE l.id = s.${slot.column} AND ${inState("l", "open", "ambiguous")}`;
      const row = await work.first(selection.columns, `${rest} ORDER BY l.state DESC, s.id`);
      if (!row) continue;
      const value = show(parseJson(written(row)!));
      const isAmbiguous = state(row) === State.ambiguous;
      const problem = isAmbiguous
        ? `${value} is ambiguous: it fits several rows of ${lookup.model.label}.`
        : explainMissing(work, lookup, table, slot, value);
      const total = await work.count(rest);
      const message = `${place(row)}: ${whereIs(table, slot.fields)}: ${problem}${total > 1 ? ` ${total - 1} more like it.` : ""}`;
      const isConstrained =
        table instanceof ChildStage ||
        table.model.foreignKeys.some((key) => key.constraint && key.fields.includes(slot.fields[0]!));
      const isHarmless =
        keepsRawValue(work, lookup) && !work.rules.excluded.has(lookup.model) && !isAmbiguous && !isConstrained;
      if (!isHarmless) throw new DbgraftError("REFERENCE", message);
      work.project.observer.warn(`${message} The value is kept, and dangles.`);
    }
  }
}

/** A new or changed row must not point at one that was deleted here since an earlier merge. */
export async function verifyNotDeleted(work: Work, stage: Stage): Promise<void> {
  for (const slot of stage.slots) {
    for (const lookup of slot.sources.keys()) {
      if (work.tally(lookup).deletedHere === 0) continue;
      const selection = new Selection(work.dialect);
      const [place, written] = [work.readPlace(selection, "s"), selection.text("l.written")];
      const where = and(`l.id = s.${slot.column}`, inState("l", "deletedHere"), isToBeWritten("s"));
      const row = await work.first(
        selection.columns,
        `FROM ${stage.name} AS s, ${lookup.name} AS l WHERE ${where} ORDER BY s.id`,
      );
      if (!row) continue;
      const problem = `${lookup.model.label} ${abbreviate(written(row)!)} was merged earlier and has since been deleted here`;
      throw new DbgraftError(
        "REFERENCE",
        `${place(row)}: ${whereIs(stage, slot.fields)}: ${problem}. Restore that row, or remove this object.`,
      );
    }
  }
}

/** Checks the references that no lookup has seen: a load's raw ids, and keys over several columns. */
export async function verifyRawReferences(work: Work, stage: Stage): Promise<void> {
  for (const key of stage.model.foreignKeys) {
    const { fields } = key;
    if (!fields.every((field) => stage.values.includes(field))) continue;
    const isOwnReference = fields.length === 1 && fields[0]!.reference === key.targetFields[0];
    if (!isOwnReference || stage.slotOf(fields[0]!)!.hasRawValues) await verifyKey(work, stage, key);
  }
}

async function verifyKey(
  work: Work,
  stage: Stage,
  { fields, target, targetFields, constraint }: Dependency,
): Promise<void> {
  const gives = stage.gives("s", fields);
  if (!gives) return;
  const own = fields.map((field) => (field === stage.model.id ? stage.key("s", field) : stage.value("s", field)));
  const equal = (other: string[]): string => and(...other.map((sql, part) => `${sql} = ${own[part]}`));
  const places: string[] = [];
  // Links are checked after the rows are written, when the table alone has the answer.
  const parent = stage instanceof LinkStage ? undefined : work.stages.find(({ model }) => model === target);
  if (parent) {
    const isGiven = (field: Field): boolean =>
      field !== target.id || (!parent.isRenumbered && parent.shapes.every((shape) => shape.fields.has(field)));
    const other = targetFields.map((field) => (isGiven(field) ? parent.value("p", field) : parent.key("p", field)));
    await work.index(parent, "p", other);
    places.push(exists(`${parent.name} AS p`, and(isToBeWritten("p"), equal(other))));
  }
  if (!parent || !(await work.wasEmpty(target)))
    places.push(exists(tableOf(target, "t"), equal(targetFields.map(columnsOf(work, "t")))));
  const where = and(
    isToBeWritten("s"),
    gives,
    ...own.map((sql) => `${sql} IS NOT NULL`),
    ...places.map((place) => `NOT ${place}`),
  );
  const [id, total] = (await work.first(["min(s.id)", "count(*)"], `FROM ${stage.name} AS s WHERE ${where}`))!;
  if (!id) return;
  const selection = new Selection(work.dialect);
  const [place, cells] = [
    work.readPlace(selection, "s"),
    fields.map((field, part) => selection.cell(field.column, own[part]!)),
  ];
  const row = (await work.first(selection.columns, `FROM ${stage.name} AS s WHERE s.id = ${id}`))!;
  const values = targetFields.map(
    (field, part) => `${field.name} ${show(toValue(cells[part]!(row), fields[part]!.column.valueType))}`,
  );
  const problem = `no ${target.label} has ${values.join(" and ")}, in the fixtures or in the database (${count(Number(total), "reference")} in all)`;
  const message = `${place(row)}: ${whereIs(stage, fields)}: ${problem}.`;
  if (constraint)
    throw new DbgraftError("REFERENCE", `${message} Add that row, or dump with --with-dependencies or --all.`);
  work.project.observer.warn(`${message} The value is kept, and dangles.`);
}
