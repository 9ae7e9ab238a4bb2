import { createHash } from "node:crypto";
import { distance } from "fastest-levenshtein";
import { bind } from "../dialects/bind.js";
import type { Project } from "../project.js";
import { Selection } from "../query/selection.js";
import { and, exists, tableOf } from "../query/sql.js";
import { plainColumn, qualifiedName } from "../schema/catalog.js";
import { type Field, type Model, pointsAtRow } from "../schema/model.js";
import { SOURCE_RECORD_TABLE } from "../schema/sources/bookkeeping.js";
import { DbgraftError } from "../support/errors.js";
import { suggest } from "../support/text.js";
import { meaningOf, toCell, toValue } from "../values/codec.js";
import { parseJson } from "../values/json-parser.js";
import { toJson } from "../values/json-text.js";
import type { Cell, Value } from "../values/value.js";
import { columnsOf, inState, isSameRow, keysFrom } from "./conditions.js";
import type { Rules } from "./rules.js";
import type { Stage } from "./stage/tables.js";
import { rowKey, State, type WorkTable } from "./stage/work-table.js";
import type { Work } from "./work.js";

// What `--source` stores must stay readable by every later release. docs/formats.md describes it, and a change to
// `object_key`, `row_key`, `fingerprint` or `meaningOf` needs a new version and a migration.
const FORMAT_VERSION = 1;
const TABLE = SOURCE_RECORD_TABLE;

/** A hash of each column's value. */
export type Fingerprint = Map<string, string>;

function hashOf(field: Field, cell: Cell): string {
  const meaning = meaningOf(cell, field.column.valueType);
  return meaning === null ? "" : createHash("sha256").update(meaning).digest("base64url").slice(0, 12);
}

export function hasChanged(base: Fingerprint, field: Field, cell: Cell): boolean {
  return base.get(field.column.name) !== hashOf(field, cell);
}

export function parseFingerprint(text: string): Fingerprint {
  return new Map(Object.entries(JSON.parse(text) as Record<string, string>));
}

/** The projects that have made sure of the table since their schema was read. Another merge may have made it first. */
const ensured = new WeakSet<Project>();

export function hasRecord(project: Project): boolean {
  return ensured.has(project) || project.schema.models.some(({ table }) => qualifiedName(table) === TABLE);
}

export async function checkRecordVersion(project: Project): Promise<void> {
  const [row] = hasRecord(project) ? await project.session.select(["format_version"], `FROM ${TABLE} LIMIT 1`) : [];
  if (row && Number(row[0]) !== FORMAT_VERSION) {
    throw new DbgraftError(
      "DATABASE",
      `${TABLE} has format version ${row[0]}, and this dbgraft knows ${FORMAT_VERSION}. Upgrade dbgraft.`,
    );
  }
}

/** A mistyped name would start a new record, and append again every row that has no natural key. */
export async function warnOfUnknownSource(project: Project, { source, command }: Rules): Promise<void> {
  const { session, observer } = project;
  const isKnown =
    hasRecord(project) &&
    (await session.select(["1"], `FROM ${TABLE} WHERE source = ${bind(source!)} LIMIT 1`)).length > 0;
  if (isKnown) return;
  const others = hasRecord(project)
    ? (await session.select(["source"], `FROM ${TABLE} GROUP BY source`)).map(([name]) => name!)
    : [];
  const alike = others.find((name) => distance(name.toLowerCase(), source!.toLowerCase()) <= (name.length > 4 ? 1 : 0));
  if (alike ?? command === "diff")
    observer.warn(
      `nothing has been merged from the source "${source}" yet.${suggest(source!, alike ? [alike] : others)}`,
    );
}

export async function createRecord(project: Project): Promise<void> {
  if (hasRecord(project)) return;
  ensured.add(project);
  const { text, key } = project.session.dialect.types;
  const columns = [
    "format_version integer",
    ...["source", "table_name", "object_key"].map((name) => `${name} ${key}`),
    `row_key ${text}`,
    `fingerprint ${text}`,
  ];
  const definition = `${columns.map((column) => `${column} NOT NULL`).join(", ")}, PRIMARY KEY (source, table_name, object_key)`;
  await project.session.createTable(TABLE, definition).catch((error: DbgraftError) => {
    if (error.code !== "DATABASE") throw error;
    const advice = `Have an administrator run this and grant you its use: CREATE TABLE ${TABLE} (${definition})`;
    throw new DbgraftError(
      "DATABASE",
      `--source needs the table ${TABLE}, which cannot be created: ${error.message}. ${advice}`,
    );
  });
}

/** By table, since a label depends on whether the models are given. */
function ownEntries(source: string, model: Model, alias = "e"): string {
  return `${alias}.source = ${bind(source)} AND ${alias}.table_name = ${bind(qualifiedName(model.table))}`;
}

export function isRecorded({ rules }: Work, table: WorkTable, alias: string): string {
  return exists(`${TABLE} AS e`, `${ownEntries(rules.source!, table.model)} AND e.object_key = ${alias}.record_key`);
}

/** Each id that the source's content types had, and the id of the row that it became. */
export async function recordedIds({ session }: Project, source: string, model: Model): Promise<[string, string][]> {
  const rows = await session.select(
    ["e.object_key", "e.row_key"],
    `FROM ${TABLE} AS e WHERE ${ownEntries(source, model)}`,
  );
  return rows.map(([object, row]) => [object!, row!.slice(1, -1)]);
}

/** A row that was merged and then deleted keeps its id, where nothing else would keep that from being given out again. */
export async function highestRecordedId(work: Work, model: Model): Promise<bigint> {
  const where = `table_name = ${bind(qualifiedName(model.table))} AND row_key NOT LIKE '[-%'`;
  const row =
    hasRecord(work.project) &&
    (await work.first(["row_key"], `FROM ${TABLE} WHERE ${where} ORDER BY length(row_key) DESC, row_key DESC`));
  return BigInt((row && /^\[(\d+)\]$/.exec(row[0]!)?.[1]) || 0);
}

/** Gives each open row that the record knows its row, or marks it as deleted here if that row is gone. */
export async function matchByRecord(work: Work, table: WorkTable): Promise<number> {
  const { session, dialect, rules } = work;
  const key = rowKey(table.model);
  const columns = [
    plainColumn("base", dialect.types.text, "text"),
    ...key.map((field) => ({ ...field.column, name: table.keyColumn(field) })),
  ];
  const encoders = columns.map((column, at) => dialect.encoder(key[at - 1]?.column ?? column));
  const rest = `FROM ${table.name} AS w, ${TABLE} AS e WHERE ${and(inState("w", "open"), ownEntries(rules.source!, table.model), "e.object_key = w.record_key")}`;
  async function* entries(): AsyncIterable<string[][]> {
    for await (const rows of session.stream(["w.id", "e.fingerprint", "e.row_key"], rest)) {
      yield rows.map(([id, base, found]) => {
        const parts = parseJson(found!) as Value[];
        if (parts.length !== key.length)
          throw new DbgraftError(
            "DATABASE",
            `the key of ${table.model.label} has changed since it was merged from this source.`,
          );
        const cells = [base!, ...key.map((field, at) => toCell(parts[at]!, field.column.valueType))];
        return [id!, ...cells.map((cell, at) => encoders[at]!(cell))];
      });
    }
  }
  const known = await work.upload(columns, entries());
  if (known === undefined) return 0;
  const set = columns.map(({ name }): [string, string] => [name, `e.${name}`]);
  // A row with no key cannot be found again, so it is taken to be there.
  const state = String(key.length > 0 ? State.deletedHere : State.matched);
  const recorded = await work.update(table, "w", {
    set: [["state", state], ...set],
    from: [`${known} AS e`],
    where: "e.id = w.id",
  });
  const matched =
    key.length === 0
      ? recorded
      : await work.update(table, "w", {
          set: [["state", String(State.matched)], ...keysFrom(table, columnsOf(work, "t"))],
          from: [tableOf(table.model, "t")],
          where: and(inState("w", "deletedHere"), isSameRow(table, "w", columnsOf(work, "t"))),
        });
  // If it comes back, it does so under the parents that it has now.
  const parents = key.filter((field) => pointsAtRow(field) && table.values.includes(field));
  if (recorded > matched && parents.length > 0) {
    const current = parents.map((field): [string, string] => [
      table.keyColumn(field),
      `coalesce(${table.value("w", field)}, w.${table.keyColumn(field)})`,
    ]);
    await work.update(table, "w", { set: current, where: inState("w", "deletedHere") });
  }
  work.tally(table).matched += matched;
  work.tally(table).deletedHere += recorded - matched;
  return matched;
}

/** @param select Gives `object_key`, `row_key` and `fingerprint`. */
export async function addEntries({ session, rules }: Work, model: Model, select: string): Promise<void> {
  const own = `${FORMAT_VERSION}, ${bind(rules.source!)}, ${bind(qualifiedName(model.table))}`;
  await session.execute(`INSERT INTO ${TABLE} (format_version, source, table_name, object_key, row_key, fingerprint)
    SELECT ${own}, n.object_key, n.row_key, n.fingerprint FROM (${select}) AS n`);
}

/** Notes which row each object became, and its values as they came. Entries that say so already are left alone. */
export async function recordObjects(work: Work, stage: Stage, fields: Field[]): Promise<void> {
  const { session, dialect, rules } = work;
  const selection = new Selection(dialect);
  const [id, base, shape] = [selection.text("s.id"), selection.text("s.base"), selection.number("s.shape")];
  const recordedRow = selection.text("e.row_key");
  const key = rowKey(stage.model).map((field) => ({
    field,
    read: selection.cell(field.column, stage.key("s", field)),
  }));
  const values = fields.map((field) => ({ field, read: selection.cell(field.column, stage.value("s", field)) }));
  const states = rules.excluded.has(stage.model) ? inState("s", "matched") : `NOT ${inState("s", "duplicate")}`;
  const entry = `${ownEntries(rules.source!, stage.model)} AND e.object_key = s.record_key`;
  async function* changes(): AsyncIterable<string[][]> {
    for await (const rows of session.stream(
      selection.columns,
      `FROM ${stage.name} AS s LEFT JOIN ${TABLE} AS e ON ${entry} WHERE ${states}`,
    )) {
      yield rows.flatMap((row) => {
        const hashes = parseFingerprint(base(row) ?? "{}");
        const given = stage.shapes[shape(row)]!.fields;
        for (const { field, read } of values)
          if (given.has(field)) hashes.set(field.column.name, hashOf(field, read(row)));
        const print = toJson(hashes, "");
        const found = toJson(
          key.map(({ field, read }) => toValue(read(row), field.column.valueType)),
          "",
        );
        return print === base(row) && found === recordedRow(row)
          ? []
          : [[id(row)!, stage.encodeText(found), stage.encodeText(print)]];
      });
    }
  }
  const changed = await work.upload(
    ["row_key", "fingerprint"].map((name) => plainColumn(name, dialect.types.text, "text")),
    changes(),
  );
  if (changed === undefined) return;
  const joined = `FROM ${changed} AS u, ${stage.name} AS s WHERE s.id = u.id`;
  await session.execute(
    `DELETE FROM ${TABLE} WHERE ${ownEntries(rules.source!, stage.model, TABLE)} AND object_key IN (SELECT s.record_key ${joined})`,
  );
  await addEntries(work, stage.model, `SELECT s.record_key AS object_key, u.row_key, u.fingerprint ${joined}`);
}

/** An object with no key is known by all that it holds, once its references are resolved. Alike ones are counted. */
export async function nameKeylessObjects(work: Work, stage: Stage): Promise<void> {
  const { dialect, session } = work;
  const selection = new Selection(dialect);
  const [id, shape] = [selection.text("s.id"), selection.number("s.shape")];
  const cells = stage.values.map((field) => ({ field, read: selection.cell(field.column, stage.value("s", field)) }));
  async function* names(): AsyncIterable<string[][]> {
    for await (const rows of session.stream(selection.columns, `FROM ${stage.name} AS s WHERE s.written IS NULL`)) {
      yield rows.map((row) => {
        const given = cells.filter(
          ({ field, read }) => stage.shapes[shape(row)]!.fields.has(field) && read(row) !== null,
        );
        const held = given.map(({ field, read }) =>
          JSON.stringify([field.column.name, meaningOf(read(row), field.column.valueType)]),
        );
        return [id(row)!, stage.encodeText(`values:${createHash("sha256").update(held.sort().join()).digest("hex")}:`)];
      });
    }
  }
  const named = await work.upload([plainColumn("name", dialect.types.key, "text")], names());
  const numbered = `SELECT id, name, row_number() OVER (PARTITION BY name ORDER BY id) AS n FROM ${named}`;
  const set: [string, string][] = [["record_key", dialect.concat(["a.name", dialect.asText("a.n")])]];
  await work.update(stage, "s", { set, from: [`(${numbered}) AS a`], where: "a.id = s.id" });
}
