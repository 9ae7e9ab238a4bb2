// Rows of one table that name each other, to a depth at which the engine follows them by itself.
import { everywhere, series } from "../support/harness.js";

/** More than the thousand steps that MySQL takes unless it is told otherwise. */
const LENGTH = 1200;
const STEPS = `CREATE TABLE steps (id {id}, word varchar(9), parent_id int, FOREIGN KEY (parent_id) REFERENCES steps (id));
  INSERT INTO steps (parent_id) SELECT nullif(n - 1, 0) FROM ${series(LENGTH)} ORDER BY n`;
const range = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => first + at);

everywhere("a subset takes a whole chain, in either direction, and no more", async (t, world) => {
  const database = await world.database(`${STEPS}; INSERT INTO steps (id, parent_id) VALUES (2000, 50)`);
  const idsOf = async (options) => (await database.objects({ labels: "steps", ...options })).map(({ pk }) => pk);
  t.deepEqual(await idsOf({ pks: "1150", withDependencies: true }), range(1, 1150));
  t.deepEqual(await idsOf({ pks: "60", withDependents: true }), range(1, LENGTH));
  await database.exec(`UPDATE steps SET parent_id = ${LENGTH} WHERE id = 1`);
  t.deepEqual(await idsOf({ pks: "60", withDependencies: true }), range(1, LENGTH));
});

everywhere("a kept row keeps the chain above it, and the rest goes", async (t, world) => {
  const others = `CREATE TABLE notes (id {id}, word varchar(9)); INSERT INTO notes (word) SELECT NULL FROM ${series(2 * LENGTH)}`;
  const [base, ours, theirs] = await world.databases(`${STEPS}; ${others}`, [
    "",
    "UPDATE steps SET word = 'kept' WHERE id = 1150",
    "UPDATE steps SET parent_id = NULL; DELETE FROM steps",
  ]);
  await ours.merge(theirs, { base: base.url, deletes: true, onConflict: "keep" });
  t.deepEqual(await ours.rows("SELECT count(*), max(id), count(parent_id) FROM steps"), ["1150|1150|1149"]);
});

everywhere("a loop of parents that a merge would close is found at any length", async (t, world) => {
  world.expects("parent-loop");
  const [base, ours, theirs] = await world.databases(`${STEPS}; UPDATE steps SET parent_id = NULL WHERE id = 2`, [
    "",
    "UPDATE steps SET parent_id = 1 WHERE id = 2",
    `UPDATE steps SET parent_id = ${LENGTH} WHERE id = 1`,
  ]);
  const { findings } = await ours.merge(theirs, { base: base.url, dryRun: true });
  t.deepEqual(
    findings.map(({ code }) => code),
    ["parent-loop"],
  );
});
