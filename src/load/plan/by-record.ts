import type { Assignment } from "../../dialects/dialect.js";
import { Selection } from "../../query/selection.js";
import { and, tableOf } from "../../query/sql.js";
import { plainColumn } from "../../schema/catalog.js";
import { type Field, pointsAtRow } from "../../schema/model.js";
import { sameMembers } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { toCell } from "../../values/codec.js";
import { parseJson } from "../../values/json-parser.js";
import type { Cell, Value } from "../../values/value.js";
import { columnsOf, foundKeyOf, inState, isSameRow, keysFrom, setState } from "../work/conditions.js";
import { readShape, readStaged } from "../work/fields.js";
import { Lookup } from "../work/lookup.js";
import { recordKeyOfValues } from "../work/record-keys.js";
import { hasRecord, isEntryOf, RECORD } from "../work/record-table.js";
import { Stage } from "../work/stages.js";
import { rowKey, type StateName, type WorkTable } from "../work/table.js";
import type { Work } from "../work/work.js";

/** Lets the `--source` record say which rows of a work table were merged before. */
export async function consultRecord(work: Work, table: WorkTable): Promise<void> {
  if (work.rules.source === undefined || !work.rules.policy.matchesRows) return;
  if (table instanceof Stage && table.hasKeylessRows) await nameKeylessObjects(work, table);
  const isAnswerable = !(table instanceof Lookup) || asksAsRecorded(table);
  if (isAnswerable && hasRecord(work.project)) await matchByRecord(work, table);
}

/** The record knows an object by its id or primary key, or else by its natural key. */
function asksAsRecorded({ model, values, by }: Lookup): boolean {
  if (by === "natural key") return model.primaryKey.length < 2;
  const recorded = model.generatesIds ? [model.id!] : model.primaryKey;
  return by === "value" && values.length === 1 && sameMembers(values, recorded);
}

/** An object with no key is known by all that it holds, once its references are resolved. Alike ones are counted. */
async function nameKeylessObjects(work: Work, stage: Stage): Promise<void> {
  const { dialect } = work;
  const selection = new Selection(dialect);
  const id = selection.text("s.id");
  const shape = readShape(selection, stage, "s");
  const reads = [...readStaged(selection, stage, "s", stage.values)];
  // How often an object is nested must not change the count.
  const isCopy = stage.hasAnchors && inState("s", "duplicate");
  const keyless = `FROM ${stage.name} AS s WHERE ${and("s.written IS NULL", isCopy && `NOT ${isCopy}`)}`;
  const names = work.mapRows(selection, keyless, (row) => {
    const cells = reads.map(([field, read]): [Field, Cell] => [field, read(row)]);
    const given = cells.filter(([field, cell]) => shape(row).fields.has(field) && cell !== null);
    return [id(row)!, stage.encodeText(recordKeyOfValues(given))];
  });
  const named = await work.upload([plainColumn("name", dialect.types.key, "text")], names);
  if (named) await refuseAlikeParents(work, stage, named);
  const numbered = `SELECT id, name, row_number() OVER (PARTITION BY name ORDER BY id) AS n FROM ${named}`;
  const set: Assignment[] = [["record_key", dialect.concat(["a.name", dialect.asText("a.n")])]];
  await work.update(stage, "s", { set, from: [await work.session.joinable(numbered, "a")], where: "a.id = s.id" });
}

/** The record tells alike objects apart by their order, and what is nested with them would follow a change of that. */
async function refuseAlikeParents(work: Work, stage: Stage, named: string): Promise<void> {
  const repeated = `SELECT name FROM ${named} GROUP BY name HAVING count(*) > 1`;
  for (const lookup of work.staged.lookups.filter(({ by, model }) => by === "object" && model === stage.model)) {
    const where = `n.id = l.shape AND s.id = n.id AND n.name IN (${repeated})`;
    const place = await work.firstPlace(
      `FROM ${lookup.name} AS l, ${named} AS n, ${stage.name} AS s WHERE ${where} ORDER BY s.id`,
    );
    if (!place) continue;
    const problem = `this ${stage.model.label} has no key and the same values as another, so --source could not tell later which of them the objects nested with it belong to`;
    throw new DbgraftError("FIXTURE", `${place}: ${problem}. Give each a pk.`);
  }
}

/** Copies each open row's fingerprint and key from the record, and gives it the state. Returns how many there were. */
async function copyEntries(work: Work, table: WorkTable, state: StateName): Promise<number> {
  const { dialect, rules } = work;
  const key = rowKey(table.model);
  const encoders = key.map((field) => dialect.encoder(field.column));
  const selection = new Selection(dialect);
  const id = selection.text("w.id");
  const fingerprint = selection.text("e.fingerprint");
  const found = selection.text("e.row_key");
  const rest = `FROM ${table.name} AS w, ${RECORD} AS e WHERE ${and(inState("w", "open"), isEntryOf(rules, table, "w"))}`;
  const entries = work.mapRows(selection, rest, (row) => {
    const parts = parseJson(found(row)!) as Value[];
    if (parts.length !== key.length) {
      throw new DbgraftError(
        "DATABASE",
        `the key of ${table.model.label} has changed since it was merged from this source.`,
      );
    }
    const tokens = key.map((field, at) => encoders[at]!(toCell(parts[at]!, field.column.valueType)));
    return [id(row)!, table.encodeText(fingerprint(row)), ...tokens];
  });
  const keyColumns = key.map((field) => ({ ...field.column, name: table.keyColumn(field) }));
  const columns = [plainColumn("base", dialect.types.text, "text"), ...keyColumns];
  const known = await work.upload(columns, entries);
  if (known === undefined) return 0;
  const set = [setState(state), ...columns.map(({ name }): Assignment => [name, `e.${name}`])];
  return work.update(table, "w", { set, from: [`${known} AS e`], where: "e.id = w.id" });
}

/** Gives each open row that the record knows its row, or marks it as deleted here if that row is gone. */
async function matchByRecord(work: Work, table: WorkTable): Promise<void> {
  const tally = work.tally(table);
  const key = rowKey(table.model);
  if (key.length === 0) {
    // A row with no key cannot be found again, so it is taken to be there.
    tally.matched += await copyEntries(work, table, "matched");
    return;
  }
  const recorded = await copyEntries(work, table, "deletedHere");
  if (recorded === 0) return;
  const found = columnsOf(work, "t");
  const matched = await work.update(table, "w", {
    set: [setState("matched"), ...keysFrom(table, found)],
    from: [tableOf(table.model, "t")],
    where: and(inState("w", "deletedHere"), isSameRow(table, "w", found)),
  });
  // If it comes back, it does so under the parents that it has now.
  const parents = key.filter((field) => pointsAtRow(field) && table.values.includes(field));
  if (recorded > matched && parents.length > 0) {
    const current = (field: Field): string => `coalesce(${table.value("w", field)}, ${foundKeyOf(table, "w")(field)})`;
    const set = parents.map((field): Assignment => [table.keyColumn(field), current(field)]);
    await work.update(table, "w", { set, where: inState("w", "deletedHere") });
  }
  tally.matched += matched;
  tally.deletedHere += recorded - matched;
}
