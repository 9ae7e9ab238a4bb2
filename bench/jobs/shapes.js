// Jobs whose time has grown, or may grow, with the square of their size.
import { series } from "../../test/support/sql.js";

const key = (column, table) => `FOREIGN KEY (${column}) REFERENCES ${table} (id)`;
const range = (size) => Array.from({ length: size }, (_, at) => at + 1);
/** A merge of such alike rows would ask whether the two sides are copies. */
const UNRELATED = { sharedUpTo: 0 };

const FAMILY = `CREATE TABLE parents (id {id}, name varchar(20) NOT NULL UNIQUE);
  CREATE TABLE children (id {id}, parent_id int NOT NULL, name varchar(20) NOT NULL, UNIQUE (parent_id, name), ${key("parent_id", "parents")})`;
const family = (
  size,
  side = "",
) => `${FAMILY}; INSERT INTO parents (name) SELECT '${side}p' || n FROM ${series(size / 5)};
  INSERT INTO children (parent_id, name) SELECT id, 'c' || n FROM parents, ${series(4)}`;

const tagged = (
  table,
  column,
  tags,
) => `CREATE TABLE tags (id {id}, n int); INSERT INTO tags SELECT n, n FROM ${series(tags)};
  CREATE TABLE ${table}_tags (${column} int NOT NULL, tag_id int NOT NULL, PRIMARY KEY (${column}, tag_id), ${key(column, table)}, ${key("tag_id", "tags")})`;

const CHAIN = `CREATE TABLE steps (id {id}, after_id int, word varchar(9), ${key("after_id", "steps")}); CREATE INDEX steps_after ON steps (after_id)`;
const chain = (size) =>
  `${CHAIN}; INSERT INTO steps (after_id) SELECT nullif(n - 1, 0) FROM ${series(size)} ORDER BY n`;

const tables = (size, change = "") =>
  range(size)
    .map((n) => `CREATE TABLE t${n} (id {id}, word varchar(9)); INSERT INTO t${n} (word) VALUES ('a'), ('b')`)
    .concat(change || [])
    .join(";");

/** Each makes its databases, and gives the measurement of one command. */
export const SHAPES = {
  "`--prune` of parents and their children": {
    size: 5000,
    async run(workshop, dbgraft, size) {
      const half = workshop.file("half.json");
      await dbgraft(
        await workshop.create(family(size / 2)),
        "dumpdata",
        "--natural-foreign",
        "--natural-primary",
        "-o",
        half,
      );
      return dbgraft(await workshop.create(family(size)), "loaddata", half, "--prune", "parents,children");
    },
  },
  "nested copies of one parent": {
    size: 3000,
    async run(workshop, dbgraft, size) {
      const parent = { model: "parents", pk: 1, fields: { name: "p", tags: [1] } };
      const objects = range(size).map((pk) => ({ model: "children", pk, fields: { parent, name: `c${pk}` } }));
      const database = await workshop.create(`${FAMILY}; ${tagged("parents", "parent_id", 1)}`);
      return dbgraft(database, "loaddata", workshop.writeJson("nested.json", objects));
    },
  },
  "a second merge with `--source`": {
    size: 3000,
    async run(workshop, dbgraft, size) {
      const ours = await workshop.create(FAMILY);
      const merge = ["merge", await workshop.create(family(size)), "--source", "theirs"];
      await dbgraft(ours, ...merge);
      return dbgraft(ours, ...merge);
    },
  },
  "tables, with `--base`": {
    size: 30,
    async run(workshop, dbgraft, size) {
      const theirs = await workshop.create(tables(size, "UPDATE t1 SET word = 'c'"));
      return dbgraft(
        await workshop.create(tables(size)),
        "merge",
        theirs,
        "--base",
        await workshop.create(tables(size)),
      );
    },
  },
  "tables, with `--source --deletes --undo-out`": {
    size: 30,
    async run(workshop, dbgraft, size) {
      const ours = await workshop.create(
        tables(
          size,
          range(size).map((n) => `DELETE FROM t${n}`),
        ),
      );
      const theirs = await workshop.create(tables(size));
      const merge = ["merge", theirs, "--source", "theirs", "--deletes"];
      await dbgraft(ours, ...merge);
      await workshop.execute(theirs, "DELETE FROM t1 WHERE id = 1");
      return dbgraft(ours, ...merge, "--undo-out", workshop.file(`${size}.undo`));
    },
  },
  "natural keys with nulls in two places": {
    size: 3000,
    config: { models: { pairs: { naturalKey: ["a", "b"] } } },
    async run(workshop, dbgraft, size) {
      const pairs = `CREATE TABLE pairs (id {id}, a varchar(9), b varchar(9), UNIQUE (a, b));
        INSERT INTO pairs (a, b) SELECT CASE WHEN n % 2 = 0 THEN 'x' || n END, CASE WHEN n % 2 = 1 THEN 'y' || n END FROM ${series(size)}`;
      return dbgraft(await workshop.create(pairs), "merge", await workshop.create(pairs));
    },
  },
  "`keep` on a deleted chain": {
    size: 3000,
    async run(workshop, dbgraft, size) {
      // Without rows that stay, the base would seem to be no ancestor.
      const start = `${chain(size)}; ${family(100)}`;
      const ours = await workshop.create(`${start}; UPDATE steps SET word = 'kept' WHERE id = ${size}`);
      const theirs = await workshop.create(`${start}; UPDATE steps SET after_id = NULL; DELETE FROM steps`);
      const base = await workshop.create(start);
      return dbgraft(ours, "merge", theirs, "--base", base, "--deletes", "--on-conflict", "keep");
    },
  },
  "a subset along a chain": {
    size: 3000,
    async run(workshop, dbgraft, size) {
      const output = workshop.file("chain.json");
      return dbgraft(
        await workshop.create(chain(size)),
        "dumpdata",
        "steps",
        "--pks",
        String(size),
        "--with-dependencies",
        "-o",
        output,
      );
    },
  },
  "a subset with dependents": {
    size: 5000,
    async run(workshop, dbgraft, size) {
      const choice = ["parents", "--where", `pk__lte=${size / 10}`, "--with-dependents"];
      return dbgraft(await workshop.create(family(size)), "dumpdata", ...choice, "-o", workshop.file("subset.json"));
    },
  },
  "links in one object": {
    size: 10_000,
    async run(workshop, dbgraft, size) {
      const database = await workshop.create(`CREATE TABLE posts (id {id}); ${tagged("posts", "post_id", size)}`);
      return dbgraft(
        database,
        "loaddata",
        workshop.writeJson("links.json", [{ model: "posts", pk: 1, fields: { tags: range(size) } }]),
      );
    },
  },
  "generic keys": {
    size: 3000,
    config: { models: { notes: UNRELATED } },
    async run(workshop, dbgraft, size) {
      const site = (side) =>
        workshop.create(`${family(size, side)}; CREATE TABLE notes (id {id}, about_type varchar(9), about_id int);
          INSERT INTO notes (about_type, about_id) SELECT 'children', id FROM children UNION ALL SELECT 'parents', id FROM parents`);
      return dbgraft(await site("a"), "merge", await site("b"));
    },
  },
  "a nested set": {
    size: 3000,
    config: { models: { nodes: UNRELATED } },
    async run(workshop, dbgraft, size) {
      const tree = `CREATE TABLE nodes (id {id}, parent_id int, lft int, rgt int, ${key("parent_id", "nodes")});
        INSERT INTO nodes (lft, rgt) VALUES (1, ${2 * size + 2});
        INSERT INTO nodes (parent_id, lft, rgt) SELECT 1, 2 * n, 2 * n + 1 FROM ${series(size)}`;
      return dbgraft(await workshop.create(tree), "merge", await workshop.create(tree));
    },
  },
  "`--deletes` of half the rows": {
    size: 3000,
    async run(workshop, dbgraft, size) {
      const fewer = `${family(size)}; DELETE FROM children WHERE parent_id % 2 = 0; DELETE FROM parents WHERE id % 2 = 0`;
      const theirs = await workshop.create(fewer);
      const base = await workshop.create(family(size));
      return dbgraft(await workshop.create(family(size)), "merge", theirs, "--base", base, "--deletes");
    },
  },
};
