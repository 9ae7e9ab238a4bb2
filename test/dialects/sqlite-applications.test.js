// SQLite files as applications leave them.
import { execFileSync } from "node:child_process";
import test from "ava";
import { dependsOnVersion, tablesWrittenBy } from "../../dist/dialects/sqlite/definitions.js";
import { engines } from "../support/engines.js";
import { object, on } from "../support/harness.js";

const sqlite = (title, body) => on("sqlite", title, body);

/** Python's driver can bring a collation and functions, as an application does. */
async function madeByApplication(world, sql) {
  const database = await world.database();
  const script = `import re, sqlite3, sys
c = sqlite3.connect(sys.argv[1])
c.create_collation("by_locale", lambda a, b: (a.lower() > b.lower()) - (a.lower() < b.lower()))
c.create_function("fold", 1, str.lower, deterministic=True)
c.create_function("regexp", 2, lambda p, s: bool(re.search(p, s)), deterministic=True)
c.executescript(sys.argv[2])`;
  execFileSync("python3", ["-c", script, database.url.slice("sqlite:".length), sql]);
  return database;
}

const OWN = {
  by_locale: "CREATE TABLE songs (id INTEGER PRIMARY KEY, title text COLLATE by_locale NOT NULL UNIQUE)",
  fold: "CREATE TABLE songs (id INTEGER PRIMARY KEY, title text NOT NULL UNIQUE, folded text AS (fold(title))); CREATE INDEX by_fold ON songs (folded)",
  REGEXP: "CREATE TABLE songs (id INTEGER PRIMARY KEY, title text NOT NULL UNIQUE CHECK (title REGEXP '^[a-z]+$'))",
};
const PLAYS = "CREATE TABLE plays (id INTEGER PRIMARY KEY, song_id int REFERENCES songs)";

for (const [name, songs] of Object.entries(OWN)) {
  sqlite(`the application's ${name} stops no reading, and only a write that needs it`, async (t, world) => {
    const own = await madeByApplication(
      world,
      `${songs}; ${PLAYS}; INSERT INTO songs (title) VALUES ('ebb'); INSERT INTO plays VALUES (1, 1)`,
    );
    t.deepEqual(
      await own.objects({
        labels: "plays",
        naturalForeign: true,
        where: "song.title=ebb",
        orderBy: "song.title",
        withDependencies: true,
      }),
      [object("songs", 1, { title: "ebb" }), object("plays", 1, { song: ["ebb"] })],
    );
    t.is((await own.diff(await own.dump())).status, "same");
    const plain = await world.database(`CREATE TABLE songs (id {id}, title text NOT NULL UNIQUE); ${PLAYS}`);
    await plain.merge(own);
    t.deepEqual(await plain.content(), { plays: ["1|1"], songs: ["1|ebb"] });
    const start = `${songs}; ${PLAYS}; INSERT INTO songs (title) VALUES ('ebb')`;
    const [base, ours] = [await madeByApplication(world, start), await madeByApplication(world, start)];
    world.unverified();
    await ours.merge(own, { base: base.url });
    t.deepEqual(await ours.rows("SELECT * FROM plays"), ["1|1"]);
    await own.append([object("songs", 4, { title: "ebb" }), object("plays", 9, { song: 4 })]);
    // A Node whose SQLite was built with ICU has this function.
    if (name === "REGEXP" && process.env.DBGRAFT_SQLITE_DRIVER === "node") return;
    const message = new RegExp(`songs needs the \\w+ ${name}, which the application brings`);
    await t.throwsAsync(own.load([object("songs", 2, { title: "flow" })]), { code: "DATABASE", message });
  });
}

const FOLDERS = `CREATE TABLE folders (id {id}, name varchar(9) NOT NULL UNIQUE); CREATE TABLE tags (id {id}, name varchar(9) NOT NULL UNIQUE);
  CREATE TABLE notes (id {id}, title varchar(9) NOT NULL UNIQUE, folder_id int NOT NULL REFERENCES folders (id));
  CREATE TABLE notes_tags (note_id int NOT NULL REFERENCES notes (id), tag_id int NOT NULL REFERENCES tags (id), PRIMARY KEY (note_id, tag_id));
  INSERT INTO folders (name) VALUES ('inbox')`;
const ORPHANS = "INSERT INTO notes VALUES (1, 'none', 0), (2, 'lost', 2); INSERT INTO notes_tags VALUES (1, 7)";
const FILED = "SELECT title, name FROM notes LEFT JOIN folders f ON f.id = folder_id ORDER BY 1";

sqlite("an orphan under a foreign key blocks no run that does not write it", async (t, world) => {
  const [ours, theirs, base] = await world.databases(`${FOLDERS}; ${ORPHANS}`, [
    "",
    "INSERT INTO notes VALUES (3, 'new', 1)",
    "",
  ]);
  t.deepEqual((await ours.merge(theirs, { base: base.url, dangling: "stop" })).warnings, []);
  t.deepEqual(await ours.rows(FILED), ["lost|NULL", "new|inbox", "none|NULL"]);
});

on("sqlite postgres mysql", "an orphan that comes in stays one, where the engine takes it", async (t, world) => {
  world.expects("dangling-reference");
  const theirs = await world.database(`${FOLDERS}; ${ORPHANS}`, undefined, engines.sqlite);
  const ours = await world.database(`${FOLDERS}; INSERT INTO folders (name) VALUES ('ours')`);
  const dangling = world.engine.name === "sqlite" ? "stop" : "detach";
  await ours.refuses(
    () => ours.merge(theirs, { dangling }),
    "REFERENCE",
    /names no folders in the source either \(2 references in all\)\. Delete such rows there/,
  );
  if (world.engine.name !== "sqlite") return;
  t.regex((await ours.merge(theirs)).warnings.join(), /It names none here/);
  await ours.exec("INSERT INTO folders (name) VALUES ('later')");
  t.deepEqual(await ours.rows(FILED), ["lost|NULL", "none|NULL"]);
});

on(
  "postgres mysql",
  "text that is stored as bytes, and nanoseconds under --round-times, reach a stricter engine",
  async (t, world) => {
    const schema = "CREATE TABLE pings (id {id}, note varchar(9), seen {timestamp})";
    const rows = "INSERT INTO pings VALUES (1, CAST('crème' AS blob), '2024-05-06 09:08:09.123456789+02:00')";
    const [ours, theirs] = [
      await world.database(schema),
      await world.database(`${schema}; ${rows}`, undefined, engines.sqlite),
    ];
    await ours.merge(theirs, { roundTimes: true });
    t.deepEqual(await ours.objects(), [object("pings", 1, { note: "crème", seen: "2024-05-06T07:08:09.123457Z" })]);
    await theirs.exec("UPDATE pings SET note = x'ff'");
    await ours.refuses(() => ours.merge(theirs, { roundTimes: true }), "VALUE", /is not a valid text/);
  },
);

test("an index is in doubt if it rounds, prints or reckons, and not if it only folds or cuts text", (t) => {
  for (const sql of ["round(price, 2)", "price || ''", "strftime('%Y', day)", "CAST(price AS text)"])
    t.true(dependsOnVersion(sql, ["price"]), sql);
  for (const sql of ["price", "lower(email)", "WHERE state IN ('round(')", "coalesce(a, b) || c"])
    t.false(dependsOnVersion(sql, ["price"]), sql);
});

test("the tables that a trigger writes are told from those that it reads", (t) => {
  const body = 'INSERT INTO "A b" SELECT * FROM x; UPDATE OR IGNORE c SET d = 1; DELETE FROM [e]';
  t.deepEqual(tablesWrittenBy(`CREATE TRIGGER t AFTER UPDATE ON own BEGIN ${body}; END`), ["a b", "c", "e"]);
});

sqlite("a write under such an index says how to rebuild it", async (t, world) => {
  world.expects("index-may-differ");
  const database = await world.database(
    "CREATE TABLE parts (id {id}, price real); CREATE INDEX by_cents ON parts (round(price, 2))",
  );
  t.regex((await database.load([object("parts", 1, { price: 2.675 })])).warnings.join(), /REINDEX "by_cents"/);
});

const NOTES = "CREATE TABLE notes (id {id}, body text)";
const FOUND = "SELECT n.body FROM search JOIN notes n ON n.id = search.rowid WHERE search MATCH 'plum'";

sqlite(
  "a full-text table keeps its rowids in a load, and follows them in a merge once they are declared",
  async (t, world) => {
    world.expects("virtual-table");
    const indexed = (...bodies) =>
      `INSERT INTO notes (body) VALUES ('${bodies.join("'), ('")}'); INSERT INTO search (rowid, body) SELECT id, body FROM notes`;
    const [theirs, empty, ours] = await world.databases(`${NOTES}; CREATE VIRTUAL TABLE search USING fts5(body)`, [
      indexed("plum", "pear"),
      "",
      indexed("fig"),
    ]);
    const labels = ["notes", "search"];
    const file = await theirs.dump({ labels });
    t.regex((await empty.append(file, { dryRun: true })).warnings.join(), /keep their rowid/);
    await empty.load(file);
    await ours.merge(theirs, { labels, config: { models: { search: { references: { rowid: "notes" } } } } });
    for (const database of [empty, ours]) t.deepEqual(await database.rows(FOUND), ["plum"]);
  },
);

sqlite("--no-triggers leaves a full-text index up to date, or says that it does not", async (t, world) => {
  world.expects("virtual-table");
  const schema = (
    more,
  ) => `${NOTES}; CREATE TABLE trail (id int); CREATE VIRTUAL TABLE search USING fts5(body, content = 'notes', content_rowid = 'id');
    CREATE TRIGGER on_add AFTER INSERT ON notes BEGIN INSERT INTO search (rowid, body) VALUES (NEW.id, NEW.body); ${more} END`;
  const [kept, mixed] = [
    await world.database(schema("")),
    await world.database(schema("INSERT INTO trail VALUES (NEW.id);")),
  ];
  const load = async (database) =>
    (await database.load([object("notes", 1, { body: "plum" })], { triggers: false })).warnings.join();
  t.is(await load(kept), "");
  t.deepEqual(await kept.rows(FOUND), ["plum"]);
  t.regex(await load(mixed), /on_add keeps search up to date, and does not fire/);
});

sqlite("without the sqlite3 package, Node's own SQLite serves, or the error says what to run", async (t, world) => {
  const database = await world.database(NOTES);
  const words = ["loaddata", world.fixture([object("notes", 1, { body: "x".repeat(9000) })]), "-v", "0"];
  const { status, stderr } = await database.start(words, { env: { DBGRAFT_SQLITE_DRIVER: "node" } }).done;
  if (process.versions.sqlite)
    t.deepEqual([status, stderr, await database.value("SELECT length(body) FROM notes")], [0, "", "9000"]);
  else t.regex(stderr, /not built.*\n {2}npm install-scripts approve sqlite3\n {2}npm rebuild sqlite3\n$/);
});
