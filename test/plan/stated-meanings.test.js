// What only a config can say of rows: further keys, distinct values, sets, caches, and rules that look at other rows.
import { counts, everywhere, on } from "../support/harness.js";
import { php } from "../support/php.js";

const codes = ({ findings }) => findings.map(({ code }) => code);

everywhere("a key may hold for some rows only, and only between one row on each side", async (t, world) => {
  const config = { models: { things: { matchBy: [{ fields: ["word"], when: { kind: { like: "one*" } } }] } } };
  const rows = (...values) =>
    `INSERT INTO things (kind, word) VALUES ${values.map((one) => `('${one.split(" ").join("', '")}')`)}`;
  const [ours, theirs] = await world.databases(
    "CREATE TABLE things (id {id}, kind varchar(9), word varchar(9))",
    [rows("many a", "one_ a", "One b", "one c"), rows("one_ a", "many a", "one c", "One b", "one c")],
    { config },
  );
  t.deepEqual(counts(await ours.merge(theirs)), { things: "4/1/0/0" });
});

const TERMS = `CREATE TABLE terms (id {id}, slug varchar(9));
  CREATE TABLE uses (id {id}, term_id int NOT NULL, kind varchar(9) NOT NULL, UNIQUE (term_id, kind), FOREIGN KEY (term_id) REFERENCES terms (id))`;
const terms = (...kinds) =>
  kinds
    .map(
      (kind, at) =>
        `INSERT INTO terms (slug) VALUES ('a'); INSERT INTO uses (term_id, kind) VALUES (${at + 1}, '${kind}')`,
    )
    .join(";");

everywhere("a key may go through the rows that refer to its own", async (t, world) => {
  const config = { models: { terms: { matchBy: [{ fields: ["slug", "uses.kind"] }] } } };
  const [ours, theirs] = await world.databases(TERMS, [terms("tag", "topic"), terms("menu", "tag")], { config });
  t.deepEqual(counts(await ours.append(await theirs.dump(), { dryRun: true })), { terms: "1/1/0/0", uses: "1/1/0/0" });
  await ours.merge(theirs);
  t.deepEqual(await ours.rows("SELECT term_id, kind FROM uses ORDER BY id"), ["1|tag", "2|topic", "3|menu"]);
});

everywhere("a change that gives a row the key of another is warned of", async (t, world) => {
  world.expects("shared-key");
  const config = { models: { terms: { matchBy: [{ fields: ["slug", "uses.kind"] }] } } };
  const added = (kind) =>
    `INSERT INTO terms (slug) VALUES ('b'); INSERT INTO uses (term_id, kind) VALUES (2, '${kind}')`;
  const changes = ["", added("tag"), added("topic"), "UPDATE terms SET slug = 'b'"];
  const [base, same, other, theirs] = await world.databases(`${TERMS}; ${terms("tag")}`, changes, { config });
  t.regex((await same.merge(theirs, { base: base.url })).warnings[0], /terms pk 1 gets the slug that pk 2 has here/);
  t.deepEqual(codes(await other.merge(theirs, { base: base.url })), []);
});

const PAGES = "CREATE TABLE pages (id {id}, title varchar(9), slug varchar(9), kind varchar(9), state varchar(9))";
const pages = (...values) =>
  `INSERT INTO pages (title, slug, kind, state) VALUES ${values.map((one) => `('${one.split(" ").join("', '")}')`)}`;
const DISTINCT = { config: { models: { pages: { distinct: { slug: { within: ["kind"], when: { state: "on" } } } } } } };
const SLUGS = "SELECT title, slug FROM pages ORDER BY id";

everywhere("a value that has to be distinct gets a free number, once", async (t, world) => {
  world.expects("value-renamed");
  const [ours, theirs] = await world.databases(
    PAGES,
    [
      pages("o1 a page on", "o2 b page off"),
      pages("t1 a page on", "t2 a-2 page on", "t3 a post on", "t4 a page off", "t5 b page on"),
    ],
    DISTINCT,
  );
  const { warnings } = await ours.merge(theirs, { source: "s" });
  t.regex(warnings[0], /pages\.slug is renamed in 1 row, .* "a" is to "a-3"/);
  const after = ["o1|a", "o2|b", "t1|a-3", "t2|a-2", "t3|a", "t4|a", "t5|b"];
  t.deepEqual(await ours.rows(SLUGS), after);
  t.deepEqual(codes(await ours.merge(theirs, { source: "s" })), []);
  t.deepEqual(await ours.rows(SLUGS), after);
});

everywhere("it is judged by the table as it will be", async (t, world) => {
  world.expects("value-renamed");
  const [base, ours, theirs] = await world.databases(
    `${PAGES}; ${pages("gone a page on", "moved b page on", "draft c page off", "twin d page on", "twin d page on", "same e page on")}`,
    [
      "",
      pages("ours c page on"),
      `DELETE FROM pages WHERE id = 1; UPDATE pages SET slug = 'z' WHERE id = 2; UPDATE pages SET state = 'on' WHERE id = 3;
      UPDATE pages SET title = 'edited' WHERE id = 4; ${pages("heir a page on", "heir b page on")}`,
    ],
    DISTINCT,
  );
  await ours.merge(theirs, { base: base.url, deletes: true });
  t.deepEqual(await ours.rows(SLUGS), [
    "moved|z",
    "draft|c-2",
    "edited|d",
    "twin|d",
    "same|e",
    "ours|c",
    "heir|a",
    "heir|b",
  ]);
});

const OPTIONS = "CREATE TABLE options (id {id}, name varchar(20) NOT NULL UNIQUE, value text, revision int)";
const option = (name, value, revision = 1) =>
  `INSERT INTO options (name, value, revision) VALUES ('${name}', '${value}', ${revision})`;
const RESOLVE = {
  value: [
    { by: "union", when: { name: "set" } },
    { by: "update", when: { name: "last" } },
    { by: "keep", unrelated: true },
  ],
  revision: "greater",
};
const VALUES = "SELECT name, value, revision FROM options ORDER BY id";

for (const [format, spell] of Object.entries({ JSON: JSON.stringify, PHP: php })) {
  everywhere(`a list of ${format} is joined as a set, by a base and by the record`, async (t, world) => {
    const config = { models: { options: { resolve: RESOLVE } } };
    const lists = [
      ["a", "b", "c"],
      ["a", "c", "ours"],
      ["theirs", "b", "c"],
    ];
    const [base, ours, theirs] = await world.databases(
      OPTIONS,
      lists.map((list) => option("set", spell(list))),
      { config },
    );
    await ours.merge(theirs, { base: base.url, source: "s" });
    t.is(await ours.value("SELECT value FROM options"), spell(["c", "ours", "theirs"]));
    await theirs.exec(`UPDATE options SET value = '${spell(["theirs", "b", "later"])}'`);
    await ours.merge(theirs, { source: "s" });
    t.is(await ours.value("SELECT value FROM options"), spell(["ours", "theirs", "later"]));
  });
}

everywhere(
  "a field's rule settles what both sides have changed, and leaves the other fields in conflict",
  async (t, world) => {
    const side = (word, revision) =>
      [option("set", `["${word}"]`, revision), option("last", word, 5 - revision), option("title", word)].join(";");
    const sides = [side("base", 0), side("ours", 2), side("theirs", 3)];
    const config = { models: { options: { resolve: RESOLVE } } };
    const [base, ours, theirs] = await world.databases(OPTIONS, sides, { config });
    const { report } = await ours.refuses(() => ours.merge(theirs, { base: base.url }), "CONFLICT");
    t.deepEqual(
      report.conflicts.map(({ key, fields }) => [key, fields.map(({ field }) => field)]),
      [[["title"], ["value"]]],
    );
    await ours.merge(theirs);
    t.deepEqual(await ours.rows(VALUES), ['set|["ours","theirs"]|3', "last|theirs|3", "title|ours|1"]);
    t.deepEqual(counts(await ours.merge(theirs)), { options: "0/3/0/0" });
    await ours.merge(theirs, { onConflict: "update" });
    t.deepEqual(await ours.rows(VALUES), ['set|["ours","theirs"]|3', "last|theirs|3", "title|theirs|1"]);
  },
);

everywhere("a document that a rule speaks of is not joined", async (t, world) => {
  const sides = ["a", "b", "c"].map((key) =>
    ["roles", "tastes"].map((name) => option(name, `{"${key}": 1}`)).join(";"),
  );
  const config = { models: { options: { resolve: { value: { by: "conflict", when: { name: { not: "tastes" } } } } } } };
  const [base, ours, theirs] = await world.databases(OPTIONS, sides, { config });
  const { report } = await ours.refuses(() => ours.merge(theirs, { base: base.url }), "CONFLICT");
  t.deepEqual(
    report.conflicts.map(({ key }) => key),
    [["roles"]],
  );
});

everywhere("a number may be an id in all rows but some, and may still close a loop", async (t, world) => {
  world.expects("parent-loop");
  const start = `CREATE TABLE nodes (id {id}, kind varchar(9), parent int);
    INSERT INTO nodes (kind, parent) VALUES ('a', 0), ('b', 0)`;
  const config = {
    models: { nodes: { references: { parent: { model: "nodes", when: { kind: { not: ["odd"] } } } } } },
  };
  const changes = [
    "",
    "UPDATE nodes SET parent = 2 WHERE id = 1; INSERT INTO nodes (kind, parent) VALUES ('ours', 0)",
    "UPDATE nodes SET parent = 1 WHERE id = 2; INSERT INTO nodes (kind, parent) VALUES ('new', 0), ('odd', 3), (NULL, 3)",
  ];
  const [base, ours, theirs] = await world.databases(start, changes, { config });
  t.deepEqual(codes(await ours.merge(theirs, { base: base.url })), ["parent-loop"]);
  t.deepEqual(await ours.rows("SELECT parent FROM nodes WHERE id > 4 ORDER BY id"), ["3", "4"]);
});

everywhere("caches never come, and ours go if anything else changes", async (t, world) => {
  const config = { models: { options: { cache: [{ name: { like: "tmp_*" } }] } } };
  const [ours, theirs] = await world.databases(
    OPTIONS,
    [
      `${option("tmp_a", "ours")}; ${option("tmpXa", "no cache")}`,
      `${option("tmp_a", "theirs")}; ${option("tmp_b", "theirs")}`,
    ],
    { config },
  );
  const before = await ours.content();
  await ours.merge(theirs);
  t.deepEqual(await ours.content(), before);
  await theirs.exec(option("title", "new"));
  const undoOut = world.path("merge.undo");
  t.like((await ours.merge(theirs, { undoOut })).models[0], { inserted: 1, cleared: 1, deleted: 0 });
  t.deepEqual(await ours.rows("SELECT name FROM options ORDER BY id"), ["tmpXa", "title"]);
  await ours.undo(undoOut, { config: {} });
  t.deepEqual(await ours.content(), before);

  await ours.merge(theirs, { undoOut });
  await ours.exec(option("tmp_a", "made anew"));
  await ours.undo(undoOut, { config: {} });
  t.deepEqual(await ours.rows("SELECT name FROM options"), ["tmpXa"]);
});

const MENUS = `CREATE TABLE books (id {id}, title varchar(9) NOT NULL UNIQUE); CREATE TABLE films (id {id}, title varchar(9) NOT NULL UNIQUE);
  CREATE TABLE items (id {id}, label varchar(9) NOT NULL UNIQUE); CREATE TABLE notes (id {id}, item_id int, name varchar(9), value varchar(9))`;
const besideKind = (model, value) => ({
  model,
  when: { name: "target", item_id: { sibling: { name: "kind", value } } },
});
const SIBLINGS = {
  config: {
    models: {
      notes: {
        references: {
          value: [besideKind("books", "book"), besideKind("films", "film"), besideKind(null, "none")],
          item_id: "items",
        },
      },
    },
  },
};
const item = (id, kind) =>
  `INSERT INTO items (label) VALUES ('${kind}'); INSERT INTO notes (item_id, name, value) VALUES (${id}, 'target', '1'), (${id}, 'kind', '${kind}')`;
const titles = (table, ...names) => `INSERT INTO ${table} (title) VALUES ${names.map((name) => `('${name}')`)}`;
const TARGETS = "SELECT value FROM notes WHERE name = 'target' ORDER BY id";

everywhere("a rule may look at a sibling, which may come later", async (t, world) => {
  world.expects("related-row-missing");
  const own = `${titles("books", "x")}; ${titles("films", "x", "y")}; INSERT INTO items (label) VALUES ('ours')`;
  const other = [titles("books", "b"), titles("films", "f"), item(1, "book"), item(2, "film"), item(3, "none")].join(
    ";",
  );
  const [ours, appended, theirs] = await world.databases(MENUS, [own, own, other], SIBLINGS);
  t.deepEqual(codes(await ours.merge(theirs, { labels: "notes", where: "name=target", dryRun: true })), [
    "related-row-missing",
  ]);
  t.deepEqual(codes(await ours.merge(theirs)), []);
  t.deepEqual(await ours.rows(TARGETS), ["2", "3", "1"]);
  await appended.append(await theirs.dump({ naturalForeign: true }));
  t.deepEqual(await appended.rows(TARGETS), ["2", "3", "1"]);
  await ours.refuses(() => ours.delete("films", { pks: "3" }), "CONFLICT");
  await ours.delete("films", { pks: "2" });
  const subset = await ours.objects({ labels: "notes", pks: "1", withDependencies: true });
  t.deepEqual(subset.map(({ model, pk }) => `${model} ${pk}`).sort(), ["books 2", "items 2", "notes 1"]);
});

everywhere("with a base, it sees a sibling that has not changed", async (t, world) => {
  world.unverified();
  const start = `${MENUS}; ${titles("books", "old")}; ${item(1, "book")}`;
  const changes = [
    "",
    titles("books", "ours"),
    `${titles("books", "theirs")}; UPDATE notes SET value = '2' WHERE name = 'target'`,
  ];
  const [base, ours, theirs] = await world.databases(start, changes, SIBLINGS);
  await ours.merge(theirs, { base: base.url });
  t.deepEqual(await ours.rows(TARGETS), ["3"]);
});

everywhere("a count may depend on the row that each child names", async (t, world) => {
  const schema = `CREATE TABLE tags (id {id}, word varchar(9) NOT NULL UNIQUE, shown int); CREATE TABLE posts (id {id}, state varchar(9));
    CREATE TABLE marks (id {id}, tag_id int, post_id int); INSERT INTO tags (word, shown) VALUES ('a', 1), ('b', 0);
    INSERT INTO posts (state) VALUES ('on'), ('off'), ('off'); INSERT INTO marks (tag_id, post_id) VALUES (1, 1), (2, 2), (2, 3)`;
  const models = {
    marks: { references: { tag_id: "tags", post_id: "posts" } },
    tags: { counts: { shown: { model: "marks", when: { post_id: { row: { state: "on" } } } } } },
  };
  const added =
    "INSERT INTO posts (state) VALUES ('on'), ('off'); INSERT INTO marks (tag_id, post_id) VALUES (1, 4), (1, 5)";
  const changes = ["", added, `${added}; UPDATE posts SET state = 'on' WHERE id = 2`];
  const [base, ours, theirs] = await world.databases(schema, changes, {
    config: { models: { ...models, posts: { sharedUpTo: 3 } } },
  });
  world.expects("possible-copies");
  await ours.merge(theirs, { base: base.url });
  t.deepEqual(await ours.rows("SELECT word, shown FROM tags ORDER BY id"), ["a|3", "b|1"]);
});

everywhere(
  "a pattern may hold in every long text, a place may be inferred, and rows may be warned of",
  async (t, world) => {
    world.expects("config-warning");
    const schema = `CREATE TABLE rooms (id {id}, name varchar(9) NOT NULL UNIQUE);
    CREATE TABLE notes (id {id}, title varchar(20), body text, extra {json})`;
    const config = {
      patterns: [{ model: "rooms", pattern: "<(\\d+)>" }],
      models: { notes: { inferPlaces: true, warn: [{ when: { title: { like: "*<*>" } }, message: "look at it." }] } },
    };
    const note = `INSERT INTO notes (title, body, extra) VALUES ('<1>', '<1>', '{"a": "<1>", "room_id": 2}')`;
    const rooms = (...names) => `INSERT INTO rooms (name) VALUES ${names.map((name) => `('${name}')`)}`;
    const [ours, appended, theirs] = await world.databases(
      schema,
      [rooms("x"), rooms("x"), `${rooms("a", "b")}; ${note}`],
      { config },
    );
    for (const [database, report] of [
      [ours, await ours.merge(theirs)],
      [appended, await appended.append(await theirs.dump())],
    ]) {
      t.deepEqual(report.warnings, ["notes, in 1 row: look at it."]);
      t.deepEqual(report.inferred, [{ model: "notes", field: "extra", target: "rooms" }]);
      t.deepEqual((await database.objects({ labels: "notes" }))[0].fields, {
        title: "<1>",
        body: "<2>",
        extra: { a: "<2>", room_id: 3 },
      });
    }
  },
);

on("sqlite", "a mistake in one of these keys is named with its place", async (t, world) => {
  const database = await world.database(TERMS);
  for (const [models, message] of [
    [{ terms: { matchBy: [{ fields: ["slug", "uses.term_id"] }] } }, /terms: matchBy: .*plain values/],
    [{ uses: { matchBy: [{ fields: ["terms.slug"] }] } }, /one reference has to lead from terms to uses/],
    [{ uses: { distinct: { term_id: {} } } }, /distinct\.term_id: only text/],
    [{ uses: { cache: [{ id: { like: "1*" } }] } }, /cache\.id: like needs a column of text/],
    [{ uses: { local: [{ term_id: { row: { slug: "a" } } }] } }, /only a rule under `references` or `counts`/],
    [
      { uses: { references: { kind: { model: "terms", when: { id: { sibling: { kind: "a" } } } } } } },
      /leads to no other row/,
    ],
    [{ uses: { resolve: { kind: "larger" } } }, /resolve\.kind: expected keep, update, greater, union/],
    [{ terms: { cache: true } }, /terms: cache: uses refers to these rows/],
    [{ uses: { partOf: ["kind"] } }, /partOf\.kind: it leads to no other row/],
  ]) {
    await t.throwsAsync(database.inspect({ config: { models } }), { code: "CONFIG", message });
  }
});
