// Between two databases of one engine, whole tables are staged without decoding. A merge has to end as if they were not.
import { subscribe } from "node:diagnostics_channel";
import fc from "fast-check";
import { CONFIG, Editor, randomBase, SCHEMA } from "../support/copies.js";
import { on } from "../support/harness.js";

/** How many tables have been copied. */
let copied = 0;
subscribe("dbgraft:internal", ({ event, subject }) => {
  if (event !== "opened") return;
  const { statement } = subject;
  subject.statement = (sql) => {
    if (/^(INSERT INTO [^(]+\([^)]+\) |COPY \()SELECT row_number\(\)/.test(sql)) copied++;
    statement(sql);
  };
});

async function outcomeOf(ours, theirs, options) {
  const told = await ours.merge(theirs, options).catch(({ code, message, report }) => ({ code, message, report }));
  return { told, stored: await ours.content() };
}

/** An id map needs each key as a fixture would write it, so every row is decoded. Gives how many tables a merge that went through has copied. */
async function holdsToGeneralWay(t, [one, other, theirs], options, message) {
  copied = 0;
  const general = await outcomeOf(one, theirs, { ...options, mapOut: one.world.path("map.jsonl") });
  t.is(copied, 0);
  t.deepEqual(await outcomeOf(other, theirs, options), general, message);
  return general.told.code ? 0 : copied;
}

async function forRandomSites(t, world, config, sites) {
  world.unverified();
  world.expects("parent-loop", "possible-copies", "dangling-reference");
  const first = Number(process.env.TEST_SEED ?? 1);
  const runs = Number(process.env.TEST_RUNS ?? (world.engine.name === "sqlite" ? 12 : 5));
  let tables = 0;
  for (let seed = first; seed < first + runs; seed++) {
    const [numbers] = fc.sample(fc.infiniteStream(fc.noBias(fc.nat())), { seed, numRuns: 1 });
    const random = (below) => numbers.next().value % below;
    const [schema, ours, theirs] = sites(random);
    const databases = [];
    for (const statements of [ours, ours, theirs]) {
      databases.push(await world.database(schema, { config }));
      // Some collide with a row that is there.
      for (const sql of statements)
        await databases
          .at(-1)
          .exec(sql)
          .catch(() => {});
    }
    const options = { onConflict: [undefined, "keep", "update", "keep", "update"][random(5)] };
    tables += await holdsToGeneralWay(t, databases, options, `TEST_SEED=${seed} TEST_RUNS=1 repeats these sites.`);
    for (const database of databases) await database.close();
  }
  t.true(tables > runs);
}

/** Rows that are equal on both sides are not taken for the same. */
function unrelated({ models }, labels) {
  const apart = labels.map((label) => [label, { ...models[label], sharedUpTo: 0 }]);
  return { models: { ...models, ...Object.fromEntries(apart) } };
}

on("sqlite postgres", "sites with every kind of reference merge as they do with every row decoded", (t, world) =>
  forRandomSites(t, world, unrelated(CONFIG, ["boards", "notes", "pages", "sales", "swaps", "topics"]), (random) => {
    const start = randomBase(random);
    const sides = ["a", "b"].map((side) => new Editor(random, side, start).edit(1 + random(8)));
    return [SCHEMA, ...sides.map((editor) => [editor.takeSql()])];
  }),
);

const IDS = [1, 2, 3, 4, 5, 6, "NULL"];
const quoted = (...texts) => [...texts.map((text) => `'${text}'`), "NULL"];
const WORDS = quoted("a", "A", "a ", "", "ü😀", "\\N", "tab\there", "line\nbreak", "1", "01");
const TIMES = quoted("2024-01-02 03:04:05", "2024-01-02 03:04:05.120000", "2024-01-02 03:04:05.000001");

/** No constraint keeps a reference from dangling. A column has its type, and a few values to choose from. */
const ODD = {
  clubs: { id: ["{id}", [1, 2, 3, 4, 5, 2_000_000_000]], name: ["varchar(20) UNIQUE", WORDS] },
  lands: {
    code: ["varchar(20) PRIMARY KEY", WORDS.slice(0, -1)],
    rank: ["bigint", [1, "-9223372036854775808", "NULL"]],
  },
  users: {
    id: ["{id}", [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 0, -1]],
    club_id: ["int", IDS],
    land: ["varchar(20)", WORDS],
    seen: ["{timestamp}", TIMES],
  },
  readings: {
    id: ["{id}", IDS.slice(0, -1)],
    ratio: ["{double}", [0.1, 1e-300, "0.10000000000000002", "NULL"]],
    price: ["decimal(8, 2)", [1, 1.5, "NULL"]],
    day: ["date", quoted("2024-02-29")],
    extra: ["{json}", quoted('{"b":1,"a":[1.50,null]}', "null", '"text"')],
    bytes: ["{blob}", quoted("abc", "")],
    is_set: ["boolean", ["true", "false", "NULL"]],
  },
  users_clubs: {
    user_id: ["int NOT NULL", IDS],
    club_id: ["int NOT NULL", IDS],
    "PRIMARY KEY (user_id, club_id)": [""],
  },
  notes: {
    id: ["{id}", IDS.slice(0, -1)],
    about_type: ["varchar(9)", quoted("users", "clubs")],
    about_id: ["int", IDS],
  },
  tips: { club_id: ["int", IDS], coin: ["varchar(20)", WORDS] },
};
const ODD_CONFIG = {
  models: {
    users: { references: { club_id: "clubs", land: "lands" } },
    users_clubs: { references: { user_id: "users", club_id: "clubs" } },
    notes: { generic: { about: { type: "about_type", id: "about_id", targets: { users: "users", clubs: "clubs" } } } },
    tips: { references: { club_id: "clubs" } },
  },
};

on("sqlite postgres", "so do sites with odd values, and with references that dangle", (t, world) =>
  forRandomSites(t, world, unrelated(ODD_CONFIG, ["users", "readings", "notes"]), (random) => {
    const tables = Object.entries(ODD).map(([name, columns]) => [name, Object.entries(columns)]);
    const definition = ([name, columns]) =>
      `CREATE TABLE ${name} (${columns.map(([own, [type]]) => `${own} ${type}`)})`;
    function insert([name, columns]) {
      const filled = columns.filter(([, [, values]]) => values);
      const values = filled.map(([, [, some]]) => some[random(some.length)]);
      return `INSERT INTO ${name} (${filled.map(([own]) => own)}) VALUES (${values})`;
    }
    const rows = (tries) => tables.flatMap((table) => Array.from({ length: tries(table[0]) }, () => insert(table)));
    // Most references find their rows.
    const tries = (name) => (["clubs", "lands"].includes(name) ? 40 : 8);
    return [tables.map(definition).join(";"), rows(() => 3), rows(tries)];
  }),
);

const VISITS = "CREATE TABLE visits (id {id}, seen DATETIME)";
const DJANGO = `CREATE TABLE django_migrations (id {id}, app varchar(255), name varchar(255), applied DATETIME);
  CREATE TABLE django_content_type (id {id}, app_label varchar(100), model varchar(100))`;

on("sqlite", "a table with a time in another spelling is decoded, and gets the application's", async (t, world) => {
  world.unverified();
  const own = "INSERT INTO visits (seen) VALUES ('2024-01-02 03:04:05')";
  for (const [seen, tables] of [
    ["2024-05-06 07:08:09", 1],
    ["2024-05-06T07:08:09", 0],
  ]) {
    const theirs = `INSERT INTO visits (seen) VALUES ('${seen}')`;
    const databases = await world.databases(`${VISITS}; ${DJANGO}`, [own, own, theirs]);
    t.is(await holdsToGeneralWay(t, databases), tables);
    t.is(await databases[1].value("SELECT seen FROM visits ORDER BY id DESC"), "2024-05-06 07:08:09");
  }
});

on(
  "sqlite",
  "a file with commits in its log is decoded, since a second reader could see other rows",
  async (t, world) => {
    const [ours, theirs] = await world.databases(VISITS, [
      "",
      "PRAGMA journal_mode = WAL; INSERT INTO visits (id) VALUES (1)",
    ]);
    copied = 0;
    await ours.merge(theirs);
    t.is(copied, 0);
    t.deepEqual(await ours.content(), await theirs.content());
  },
);
