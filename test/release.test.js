// The files under release/0.1.0 were written by that release, commit 29afa21. They are never edited or written anew.
import { readFileSync } from "node:fs";
import test from "ava";
import * as dbgraft from "dbgraft";
import { readSurface } from "./release/surface.js";
import { isMysqlItself } from "./support/engines.js";
import { counts, everywhere, on, ROOT } from "./support/harness.js";

const FOLDER = `${ROOT}test/release/0.1.0/`;
const frozen = (name) => readFileSync(FOLDER + name, "utf8");
const RUNS = JSON.parse(frozen("runs.json"));
const SURFACE = JSON.parse(frozen("surface.json"));
const runsIn = (...folders) => RUNS.filter(({ file }) => folders.includes(file.split("/")[0]));

async function shop(world, rows, edit) {
  const database = await world.database(frozen("input/schema.sql"));
  if (rows) await database.exec(frozen(`input/${rows}.sql`));
  if (edit) await database.exec(edit);
  return database;
}

function runAgain(world, { url }, words) {
  const env = { DATABASE_URL: url, SHOP_URL: url, DBGRAFT_MASK_SECRET: "frozen" };
  return world.cli(words.split(" "), { cwd: FOLDER, env });
}

/** Today's report without the keys that the old one lacks. Sentences for people may be reworded. */
function asReleased(report, released) {
  if (Array.isArray(report)) return report.map((item, at) => asReleased(item, released?.[at]));
  if (report?.constructor !== Object || released?.constructor !== Object) return report;
  const kept = (key) => {
    const isSentence = key === "message" && typeof report[key] === "string";
    return isSentence ? released[key] : asReleased(report[key], released[key]);
  };
  return Object.fromEntries(Object.keys(released).map((key) => [key, kept(key)]));
}

on("sqlite", "writes the release's dumps byte for byte, also under a config with every key", async (t, world) => {
  const theirs = await shop(world, "theirs");
  for (const { file, words } of runsIn("fixtures", "exports")) {
    t.like(await runAgain(world, theirs, words), { status: 0, stdout: frozen(file) }, file);
  }
});

on("sqlite", "gives the release's reports, exit statuses and id map", async (t, world) => {
  for (const { file, rows, edit, words, status } of runsIn("reports")) {
    const done = await runAgain(world, await shop(world, rows, edit), words);
    const released = JSON.parse(frozen(file));
    t.is(done.status, status, file);
    t.deepEqual(asReleased(JSON.parse(done.stdout), released), released, file);
  }
  const ours = await shop(world, "ours");
  await ours.append(`${FOLDER}fixtures/ids.json`, { source: "theirs", mapOut: world.path("map.jsonl") });
  t.is(world.read("map.jsonl"), frozen("reports/map.jsonl"));
});

everywhere("loads the release's fixtures in each format and key style", async (t, world) => {
  const linesOf = (text) => text.split(/,?\n/).sort();
  for (const { file } of runsIn("fixtures")) {
    const database = await shop(world);
    await database.load(FOLDER + file);
    // PostgreSQL's jsonb sorts the keys of a document. So does MySQL's json, which also keeps numbers as doubles.
    const text = await database.text({ naturalPrimary: true });
    const sorted = `{"1": "007", "2": [${isMysqlItself(world.engine) ? "1.5" : "1.50"}, null]}`;
    const asGiven = text.replace(sorted, '{"2": [1.50, null], "1": "007"}');
    t.deepEqual(linesOf(asGiven), linesOf(frozen("fixtures/natural-primary.json")), file);
    await database.close();
  }
});

async function mergedByRelease(world, style) {
  const name = `merged/${world.engine.name}-${style}`;
  if (world.engine.name === "sqlite") return world.database(frozen(`${name}.sql`));
  const database = await shop(world);
  await database.load(`${FOLDER}${name}.json`);
  await database.exec(frozen(`${name}.sql`));
  return database;
}

for (const style of ["natural-foreign", "natural-primary"]) {
  everywhere(`goes on merging from the release's record of a ${style} dump`, async (t, world) => {
    const ours = await mergedByRelease(world, style);
    const pull = (fixture) => ours.append(fixture, { source: "theirs" });
    const file = `${FOLDER}fixtures/${style}.json`;
    const before = await ours.content();
    await pull(file);
    t.deepEqual(await ours.content(), before);

    await ours.exec(`UPDATE orders SET note = 'edited here' WHERE note = 'first'; DELETE FROM orders WHERE note = 'third';
      DELETE FROM book_tags WHERE book_id = 2 AND tag_id = 3; UPDATE samples SET words = 'edited here'`);
    const edited = (from, to) => world.write("edited.json", readFileSync(file, "utf8").replace(from, to));
    t.like(counts(await pull(edited('"second"', '"edited there"'))), {
      orders: "0/1/1/0",
      books: "0/3/0/0",
      visits: "0/3/0/0",
      samples: "0/3/0/0",
    });
    t.deepEqual(await ours.rows("SELECT note FROM orders ORDER BY id"), ["our order", "edited here", "edited there"]);
    const { report } = await ours.refuses(() => pull(edited('"first"', '"edited there"')), "CONFLICT");
    t.like(report.conflicts, [{ kind: "both changed", model: "orders" }]);
  });
}

test("has every flag, config key, export, option and error code of the release", async (t) => {
  const lacking = (released, today) =>
    Array.isArray(released)
      ? released.filter((name) => !today.includes(name))
      : Object.entries(released).flatMap(([key, inner]) => (key in today ? lacking(inner, today[key]) : [key]));
  t.deepEqual(lacking(SURFACE, await readSurface(ROOT)), []);
});

test("the library still takes every option of the release", async (t) => {
  const calls = {
    DumpOptions: dbgraft.dumpdata,
    InspectOptions: dbgraft.inspect,
    LoadOptions: (options) => dbgraft.loaddata("x", options),
    MergeOptions: (options) => dbgraft.appenddata("x", options),
    DiffOptions: (options) => dbgraft.diff("x", options),
    SerializeOptions: (options) => dbgraft.serialize([], options),
  };
  for (const [type, call] of Object.entries(calls)) {
    const known = SURFACE.declarations[type].map((name) => [name, undefined]);
    // The first unknown option is the one that is named.
    await t.throwsAsync(call({ ...Object.fromEntries(known), last: true }), { message: /^unknown option "last"/ });
  }
});
