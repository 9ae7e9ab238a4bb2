// After a merge there, the other side's record has the rows as this database had them, which is where the two sides
// last agreed. Read from the other end, it is the record that a merge back needs.
import { bind, temporaryName } from "../../dialects/bind.js";
import { namesOf } from "../../dialects/session.js";
import { Query } from "../../query/selection.js";
import { and, exists } from "../../query/sql.js";
import { keep, numberColumn, textColumn, upload } from "../../query/temporary.js";
import {
  DECIDED,
  DETACHED_PREFIX,
  type Fingerprint,
  fingerprintText,
  IN_SOURCE,
  inTableOrder,
  KEPT_FINGERPRINT,
  LINK_PREFIX,
  linkKeySql,
  parseFingerprint,
  parseRecordedKey,
  recordKeyOf,
  VALUES_PREFIX,
  writtenObjectKey,
} from "../../record/keys.js";
import { ITEMS } from "../../record/items.js";
import { OUTLINE } from "../../record/outline.js";
import { type Entry, RECORD, usesRecord } from "../../record/table.js";
import { plainColumn, qualifiedName } from "../../schema/catalog.js";
import { endsOf } from "../../schema/join-tables.js";
import type { Field, Model } from "../../schema/model.js";
import { rowKey } from "../../schema/natural-keys.js";
import type { Counterpart } from "../../sources/source.js";
import type { Staged } from "../../stage/tables/staged.js";
import { toValue, tryCell } from "../../values/codec.js";
import { toJson } from "../../values/json-text.js";
import type { Cell, Value } from "../../values/value.js";
import { type Exchange, isTheirEntry } from "./exchange.js";

/** The table to take the source's entries from: the record, or a temporary one that is to replace them. */
export async function chooseEntries(staged: Staged, exchange: Exchange): Promise<string | undefined> {
  const { project, rules, session, dialect } = staged;
  if (!usesRecord(project, rules)) return undefined;
  if (!exchange.isCopiedAfresh && !exchange.isTheirsNewer) return RECORD;
  const name = temporaryName();
  const key = ["source", "table_name", "object_key"].map((column) => plainColumn(column, dialect.types.key, "text"));
  const columns = [
    numberColumn(dialect, "id"),
    ...key,
    ...["row_key", "fingerprint"].map((one) => textColumn(dialect, one)),
  ];
  await session.createTemporary(name, columns, [key]);
  await session.index(
    name,
    key.map((column) => column.name),
  );
  let rows = 0;
  async function add(table: string, entry: Entry, rest: string): Promise<void> {
    const select = [`${rows} + row_number() OVER ()`, bind(rules.source!), table, ...entry];
    rows += await session.writeTemporary(
      `INSERT INTO ${name} (${namesOf(columns)}) SELECT ${select.join(", ")} ${rest}`,
    );
  }
  for (const model of exchange.isTheirsNewer ? project.schema.models : []) {
    const reversed = await reverse(staged, model, exchange.knownAs!);
    if (reversed) await add(bind(qualifiedName(model.table)), reversed.entry, reversed.rest);
  }
  if (!exchange.isCopiedAfresh) {
    // Theirs has taken ours over, and forgotten the links and keyless rows that have gone since. Of a row with a key,
    // our entry can do no harm, and theirs may have been undone.
    const isOfRow = [LINK_PREFIX, VALUES_PREFIX].map((prefix) => `e.object_key NOT LIKE '${prefix}%'`);
    const isTheirs = exists(`${name} AS n`, and(...key.map((column) => `n.${column.name} = e.${column.name}`)));
    const where = and(`e.source = ${bind(rules.source!)}`, ...isOfRow, `NOT ${isTheirs}`);
    const own = await keep(
      session,
      columns.slice(2),
      columns.slice(2).map((column) => `e.${column.name}`),
      `FROM ${RECORD} AS e WHERE ${where}`,
    );
    if (own) await add("e.table_name", ["e.object_key", "e.row_key", "e.fingerprint"], `FROM ${own} AS e`);
  }
  await session.analyze(name);
  return name;
}

/** A query for their entries about one model, as ours. */
async function reverse(
  staged: Staged,
  model: Model,
  source: string,
): Promise<{ entry: Entry; rest: string } | undefined> {
  const { session, dialect } = staged;
  const counterpart = staged.counterpart!;
  const query = new Query(counterpart.session);
  const reads = ["e.object_key", "e.row_key", "e.fingerprint"].map((column) => query.text(column));
  // What they have kept though we removed it is theirs alone, and so new to us.
  const where = and(
    `e.source = ${bind(source)}`,
    isTheirEntry(counterpart, model),
    `e.fingerprint <> ${bind(KEPT_FINGERPRINT)}`,
  );
  const ends = model.hidden === "join" ? inTableOrder(endsOf(model)) : [];
  const texts = ["object_key", "row_key", "fingerprint"].map((name) => textColumn(dialect, name));
  const columns = [...texts, ...ends.map(({ column }, at) => ({ ...column, name: `k${at}` }))];
  const encoders = columns.map((column) => dialect.encoder(column));
  let rows = 0;
  const entries = query.map(`FROM ${RECORD} AS e WHERE ${where}`, (row) => {
    const entry = reads.map((read) => read(row)) as Entry;
    if (entry[0].startsWith(LINK_PREFIX) !== ends.length > 0) return undefined;
    const cells = ends.length > 0 ? reverseLink(entry, ends) : reverseRow(entry, model, counterpart);
    return cells && [String(++rows), ...cells.map((cell, at) => encoders[at]!(cell))];
  });
  const table = await upload(session, columns, entries);
  if (!table) return undefined;
  const name = ends.length > 0 ? linkKeySql(dialect, ends, (end) => `u.k${ends.indexOf(end)}`) : "u.object_key";
  // Several of our rows may have become one of theirs.
  const firsts = `SELECT min(u.id) FROM ${table} AS u GROUP BY ${dialect.exactText(name)}`;
  return { entry: [name, "u.row_key", "u.fingerprint"], rest: `FROM ${table} AS u WHERE u.id IN (${firsts})` };
}

/** With our ends after the entry. */
function reverseLink([, theirEnds, fingerprint]: Entry, ends: Field[]): Cell[] | undefined {
  const theirs = JSON.parse(theirEnds) as (string | null)[];
  const ours = (JSON.parse(fingerprint) as Record<string, typeof theirs>)[IN_SOURCE];
  if (!ours || theirs.length !== ends.length) return undefined;
  const cells = ours.map((text, at) => (text === null ? null : tryCell(text, ends[at]!.column.valueType)));
  if (cells.includes(undefined)) return undefined;
  return ["", JSON.stringify(ours), JSON.stringify({ [IN_SOURCE]: theirs }), ...(cells as Cell[])];
}

function reverseRow([ours, theirs, fingerprint]: Entry, model: Model, { pairing }: Counterpart): Entry | undefined {
  const hashes = parseFingerprint(fingerprint);
  if (ours.startsWith(DETACHED_PREFIX)) {
    return [DETACHED_PREFIX + theirs.slice(1, -1), `[${ours.slice(DETACHED_PREFIX.length)}]`, fingerprint];
  }
  const key = rowKey(model);
  if (key.length === 0) {
    const inSource = hashes.get(IN_SOURCE);
    return ours.startsWith(VALUES_PREFIX)
      ? [inSource ?? ours, "[]", JSON.stringify({ [IN_SOURCE]: inSource && ours })]
      : undefined;
  }
  const valuesOfKey = (cells: Cell[]): Value[] => cells.map((cell, at) => toValue(cell, key[at]!.column.valueType));
  const object = parseRecordedKey(key, theirs);
  const row = parseRecordedKey(key, ours, true);
  if (!object || !row) return undefined;
  const reversed: Fingerprint = new Map(hashes.has(DECIDED[0]) ? [DECIDED] : []);
  for (const { column } of model.fields) {
    const name = pairing.columns.get(column)?.name;
    const own = name === undefined ? undefined : hashes.get(name);
    if (own === undefined) continue;
    const inSource = hashes.get(IN_SOURCE + name!);
    reversed.set(column.name, inSource ?? own);
    for (const parts of [OUTLINE, ITEMS]) {
      if (hashes.has(parts + name!)) reversed.set(parts + column.name, hashes.get(parts + name!)!);
    }
    if (inSource !== undefined) reversed.set(IN_SOURCE + column.name, own);
  }
  return [
    recordKeyOf(writtenObjectKey(key, valuesOfKey(object))),
    toJson(valuesOfKey(row), ""),
    fingerprintText(reversed),
  ];
}
