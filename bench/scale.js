// `npm run bench:scale -- [SIZE...]`: one run of each job at each number of objects, on PostgreSQL.
import { rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { changes, CONFIG, fewChanges, rows, schema } from "./store.js";
import { inWorkshop } from "./workshop.js";

const DEFAULT_SIZES = [1_000_000, 10_000_000];
const SAMPLE_MILLISECONDS = 50;
/** The size takes longer to read than the locks. */
const SAMPLES_FOR_EACH_SIZE = 10;

/** Temporary tables lie in the database's folder, and the files of sorts and hashes outside it. */
const SPACE = "SELECT pg_database_size(current_database()) + (SELECT coalesce(sum(size), 0) FROM pg_ls_tmpdir())";
const IS_LOCKED = `SELECT count(*) FROM pg_locks l JOIN pg_class c ON c.oid = l.relation JOIN pg_database d ON d.oid = l.database
  WHERE d.datname = current_database() AND c.relpersistence = 'p' AND l.mode <> 'AccessShareLock'`;

const megabytesOf = (bytes) => `${Math.round(bytes / 2 ** 20)} MB`;

/** Adds to the job's result how far the database's size was above its final one at most, and how long its tables were locked. */
async function withSpace(workshop, url, job) {
  const client = await workshop.engine.connect(url);
  const size = async () => Number((await client.rows(SPACE))[0][0]);
  let isRunning = true;
  const running = job().finally(() => (isRunning = false));
  let peak = 0;
  let lockedSeconds = 0;
  try {
    for (let sample = 0; isRunning; sample++) {
      const start = performance.now();
      if (sample % SAMPLES_FOR_EACH_SIZE === 0) peak = Math.max(peak, await size());
      const isLocked = (await client.rows(IS_LOCKED))[0][0] !== "0";
      await Promise.race([running, sleep(SAMPLE_MILLISECONDS)]);
      if (isLocked) lockedSeconds += (performance.now() - start) / 1000;
    }
    const finalBytes = await size();
    return { ...(await running), lockedSeconds, finalBytes, temporaryBytes: Math.max(0, peak - finalBytes) };
  } finally {
    await client.close();
  }
}

async function runAt(workshop, objects) {
  const dbgraft = workshop.dbgraftWith(CONFIG);
  async function report(name, url, ...words) {
    const { seconds, lockedSeconds, megabytes, finalBytes, temporaryBytes } = await withSpace(workshop, url, () =>
      dbgraft(url, ...words),
    );
    const times = [
      `${seconds.toFixed(1)} s`,
      `${((seconds * 1e6) / objects).toFixed(1)} µs`,
      `${lockedSeconds.toFixed(1)} s`,
    ];
    const sizes = [megabytes ? `${megabytes} MB` : "", megabytesOf(finalBytes), megabytesOf(temporaryBytes)];
    console.log(`| ${[name, objects.toLocaleString("en"), ...times, ...sizes].join(" | ")} |`);
  }

  const base = await workshop.create(`${schema("postgres")}; ${rows("postgres", "a", objects)}`);
  const fixture = workshop.file("store.json");
  await report("`dumpdata`", base, "dumpdata", "--natural-foreign", "-o", fixture);

  const blank = await workshop.create(schema("postgres"));
  await report("`loaddata`", blank, "loaddata", fixture);
  await workshop.drop(blank);
  rmSync(fixture);

  const ourFew = await workshop.editedCopy(base, fewChanges("ours"));
  const theirFew = await workshop.editedCopy(base, fewChanges("theirs"));
  await report("`merge --base`, few changes", ourFew, "merge", theirFew, "--base", base, "--deletes");
  for (const url of [ourFew, theirFew]) await workshop.drop(url);

  const ours = await workshop.editedCopy(base, changes("postgres", "ours"));
  const theirs = await workshop.editedCopy(base, changes("postgres", "theirs"));
  const undoFile = workshop.file(`${objects}.undo`);
  await report("`merge --base --undo-out`", ours, "merge", theirs, "--base", base, "--undo-out", undoFile);
  await report("`undo`", ours, "undo", undoFile);
  for (const url of [base, ours, theirs]) await workshop.drop(url);
}

const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : DEFAULT_SIZES;
console.log("| job | objects | time | for each | locked | memory | database | temporary space |");
console.log("| --- | --: | --: | --: | --: | --: | --: | --: |");
for (const objects of sizes) await inWorkshop("postgres", (workshop) => runAt(workshop, objects));
