// `node test/release/freeze.js BUILD FOLDER`: writes what a built checkout gives for the files in FOLDER/input.
// It is run once for a release, and test/release.test.js then holds every later build to the result.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { forEngine, mysqlAt, postgresAt, sqlite } from "../support/engines.js";
import { startServers } from "../support/servers.js";
import { readSurface } from "./surface.js";

const [build, folder] = process.argv.slice(2).map((path) => resolve(path));
const scratch = mkdtempSync(join(tmpdir(), "dbgraft-freeze-"));

const STYLES = {
  ids: "",
  "natural-foreign": "--natural-foreign",
  "natural-primary": "--natural-primary",
  "no-natural-generic": "--natural-primary --no-natural-generic",
};
const FORMATS = ["json", "jsonl", "yaml", "xml"];
const CONFIG = "--config input/config.yaml";
const EDITED = "UPDATE authors SET name = 'Edited' WHERE id = 2";

/** Each prints its `file`, when it is run in the folder on a database with these `rows`. */
const DUMPS = [
  ...FORMATS.flatMap((format) => [
    ...Object.entries(STYLES).map(([style, flags]) => [`fixtures/${style}.${format}`, `--format ${format} ${flags}`]),
    [`fixtures/indented.${format}`, `--format ${format} --natural --indent 4`],
    [`exports/expanded.${format}`, `books --format ${format} --expand author.country,tags,comments`],
  ]),
  ["exports/config.json", CONFIG],
  ["exports/report.jsonl", `${CONFIG} --profile report`],
  ["exports/subset.json", `${CONFIG} --profile subset`],
].map(([file, words]) => ({ file, rows: "theirs", words: `dumpdata ${words}`.trim() }));

const REPORTS = [
  ["loaddata", undefined, "loaddata fixtures/ids.json --report -"],
  ["collision", undefined, "loaddata fixtures/ids.json --report -", "INSERT INTO tags VALUES (9, 'both')"],
  ["appenddata", "ours", "appenddata fixtures/natural-foreign.json --dry-run --report -"],
  ["conflicts", "ours", "appenddata fixtures/ids.json --report -", EDITED],
  ["configured", "ours", `appenddata ids.json ${CONFIG} --exclude samples --report -`],
  ["diff", "ours", "diff fixtures/ids.json --report -", EDITED],
  ["failure", "ours", "diff fixtures/absent.json --report -"],
  ["inspect", "theirs", "inspect --format json"],
].map(([name, rows, words, edit]) => ({ file: `reports/${name}.json`, rows, edit, words }));

function save(name, text) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), text);
}

async function create(engine, rows, edit) {
  const url = await engine.create(scratch);
  const client = await engine.connect(url);
  const input = (name) => name && readFileSync(join(folder, `input/${name}.sql`), "utf8");
  for (const sql of [input("schema"), input(rows), edit].filter(Boolean)) await client.exec(forEngine(engine, sql));
  await client.close();
  return url;
}

function dbgraft(url, words) {
  const env = { ...process.env, DATABASE_URL: url, SHOP_URL: url, DBGRAFT_MASK_SECRET: "frozen" };
  const command = [join(build, "bin/dbgraft.js"), ...words.split(" ")];
  return spawnSync(process.execPath, command, { cwd: folder, env, encoding: "utf8" });
}

async function merged(engine, style, more = "") {
  const url = await create(engine, "ours");
  const { status, stderr } = dbgraft(url, `appenddata fixtures/${style}.json --source theirs${more}`);
  if (status !== 0) throw new Error(stderr);
  return url;
}

/** A server's rows are saved as a fixture, and its record as the statements that make it. */
async function saveServer(engine, style) {
  const url = await merged(engine, style);
  save(`merged/${engine.name}-${style}.json`, dbgraft(url, "dumpdata").stdout);
  const client = await engine.connect(url);
  const entries = await client.rows("SELECT * FROM dbgraft_sources ORDER BY table_name, object_key");
  await client.close();
  const tuples = entries.map((entry) => `(${entry.map((text) => `'${text.replaceAll("'", "''")}'`).join(", ")})`);
  const key = engine.name === "mysql" ? "varchar(190) COLLATE utf8mb4_bin" : 'text COLLATE "C"';
  const text = engine.name === "mysql" ? "longtext COLLATE utf8mb4_bin" : "text";
  save(
    `merged/${engine.name}-${style}.sql`,
    `CREATE TABLE dbgraft_sources (format_version integer NOT NULL, source ${key} NOT NULL,
  table_name ${key} NOT NULL, object_key ${key} NOT NULL, row_key ${text} NOT NULL, fingerprint ${text} NOT NULL,
  PRIMARY KEY (source, table_name, object_key));
INSERT INTO dbgraft_sources VALUES\n${tuples.join(",\n")};\n`,
  );
}

const servers = await startServers();
try {
  const runs = [];
  for (const run of [...DUMPS, ...REPORTS]) {
    const { stdout, status } = dbgraft(await create(sqlite, run.rows, run.edit), run.words);
    save(run.file, stdout);
    runs.push({ ...run, status });
  }
  save("runs.json", `${JSON.stringify(runs, null, 1)}\n`);
  await merged(sqlite, "ids", " --map-out reports/map.jsonl");
  for (const style of ["natural-foreign", "natural-primary"]) {
    const file = (await merged(sqlite, style)).slice("sqlite:".length);
    save(`merged/sqlite-${style}.sql`, execFileSync("sqlite3", [file, ".dump"]));
    for (const engine of [postgresAt(servers.urls.postgres), mysqlAt(servers.urls.mysql)]) {
      await saveServer(engine, style);
    }
  }
  save("surface.json", `${JSON.stringify(await readSurface(build), null, 1)}\n`);
} finally {
  await servers.stop();
  rmSync(scratch, { recursive: true, force: true });
}
