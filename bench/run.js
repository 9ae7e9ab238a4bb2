// `npm run bench -- [options]`: times dbgraft and its peers as whole processes, and prints a Markdown table.
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { forEngine, postgresAt, sqlite, uniqueName } from "../test/support/engines.js";
import { startServers } from "../test/support/servers.js";
import { measure, median, succeeds } from "./measure.js";
import { CONFIG, rows, schema, TABLES } from "./store.js";

const { values: options } = parseArgs({
  options: {
    engines: { type: "string", default: "sqlite,postgres" },
    formats: { type: "string", default: "json,xml,yaml" },
    objects: { type: "string", default: "100000" },
    runs: { type: "string", default: "3" },
    "no-peers": { type: "boolean", default: false },
  },
});
const folder = mkdtempSync(join(tmpdir(), "dbgraft-bench-"));
const here = (name) => join(import.meta.dirname, name);
const write = (name, content) => (writeFileSync(join(folder, name), JSON.stringify(content)), join(folder, name));
const config = write("config.json", CONFIG);
const dbgraft = (url, ...words) => [
  [process.execPath, here("../bin/dbgraft.js"), ...words, "--database", url, "--config", config],
];
const ours = (prepare) => median(Number(options.runs), prepare);
const hasPeers = !options["no-peers"];
const python =
  hasPeers &&
  ["python3", "/usr/bin/python3"].find((program) => succeeds(program, "-c", "import django, yaml, psycopg2"));
const django = (url, ...words) =>
  python && measure([python, "-B", here("django_site/manage.py"), ...words], { SITE_DB: url });

function report(engine, job, own, peerName, peer) {
  const seconds = (result) => `${result.seconds.toFixed(2)} s`;
  const against = peer
    ? [peerName, seconds(peer), `${(peer.seconds / own.seconds).toPrecision(peer.seconds > own.seconds ? 3 : 2)}x`]
    : ["", "", ""];
  console.log(`| ${[engine, job, seconds(own), own.megabytes ? `${own.megabytes} MB` : "", ...against].join(" | ")} |`);
}

async function execute(engine, url, sql) {
  const client = await engine.connect(url);
  await client.exec(forEngine(engine, sql)).finally(() => client.close());
  return url;
}

/** The sqlite3 shell's .dump, and COPY through psql. */
function nativeTools(engine) {
  const file = (table = "all") => join(folder, `${table}.native`);
  if (engine.name === "postgres") {
    const copy = (direction) => (url) => [
      "psql",
      "-Xq1",
      url,
      ...TABLES.flatMap((table) => ["-c", `\\copy ${table} ${direction} '${file(table)}'`]),
    ];
    return succeeds("psql", "--version") && { dump: copy("TO"), load: copy("FROM") };
  }
  const shell = (url, ...commands) => ["sqlite3", "-bail", url.slice("sqlite:".length), ...commands];
  const dump = (url) => shell(url, `.output ${file()}`, ".dump --data-only --nosys");
  return succeeds("sqlite3", "--version") && { dump, load: (url) => shell(url, "BEGIN", `.read ${file()}`, "COMMIT") };
}

async function run(engine) {
  const { name } = engine;
  const create = async (site, objects) =>
    execute(engine, await engine.create(folder), `${schema(name)}; ${site ? rows(name, site, objects) : ""}`);
  const [blank, source, other] = [
    await create(),
    await create("a", Number(options.objects)),
    await create("b", Number(options.objects)),
  ];
  let scratch;
  /** A fresh copy, in place of the last one. */
  async function copyOf(url) {
    if (name === "sqlite")
      return (
        copyFileSync(url.slice("sqlite:".length), join(folder, "scratch.db")) ?? `sqlite:${join(folder, "scratch.db")}`
      );
    if (scratch) await engine.drop(scratch);
    const copy = uniqueName();
    await execute(
      engine,
      `${engine.base}postgres`,
      `CREATE DATABASE ${copy} TEMPLATE ${url.slice(engine.base.length)} STRATEGY file_copy`,
    );
    return (scratch = engine.base + copy);
  }

  for (const format of options.formats.split(",")) {
    const [file, djangos] = ["own", "django"].map((stem) => join(folder, `${stem}.${format}`));
    const dumping = ["dumpdata", "--natural-foreign", "--format", format, "-o"];
    const dump = await ours(() => dbgraft(source, ...dumping, file));
    report(name, `dump ${format}`, dump, "Django", django(source, ...dumping, djangos));
    const load = await ours(async () => dbgraft(await copyOf(blank), "loaddata", file));
    report(name, `load ${format}`, load, "Django", django(await copyOf(blank), "loaddata", djangos));
    report(
      name,
      `merge ${format}`,
      await ours(async () => dbgraft(await copyOf(other), "appenddata", file)),
      "our load",
      load,
    );
    const native = hasPeers && format === "json" && nativeTools(engine);
    if (!native) continue;
    report(name, "dump json", dump, "the engine's tool", await ours(() => [native.dump(source)]));
    report(name, "load json", load, "the engine's tool", await ours(async () => [native.load(await copyOf(blank))]));
  }

  const small = join(folder, "small.json");
  measure(...dbgraft(await create("c", 90), "dumpdata", "--natural-foreign", "-o", small));
  const intoEmpty = await ours(async () => dbgraft(await copyOf(blank), "appenddata", small));
  report(
    name,
    "merge 100 objects",
    await ours(async () => dbgraft(await copyOf(other), "appenddata", small)),
    "into an empty database",
    intoEmpty,
  );
  if (hasPeers) await againstSequelizeFixtures(engine, copyOf);
}

async function againstSequelizeFixtures(engine, copyOf) {
  const peer = (...words) => [process.execPath, here("sequelize-fixtures.js"), ...words];
  const empty = await engine.create(folder);
  measure(peer(empty));
  const owners = Array.from({ length: 1000 }, (_, n) => ({ model: "Owner", data: { name: `owner ${n}` } }));
  const cars = Array.from({ length: 9000 }, (_, n) => ({
    model: "Car",
    data: { plate: `car ${n}`, owner: { name: `owner ${n % 1000}` } },
  }));
  const file = write("cars.json", [...owners, ...cars]);
  const labels = write("cars.config.json", { models: { Owner: { table: "Owners" }, Car: { table: "Cars" } } });
  const own = await ours(async () => [[...dbgraft(await copyOf(empty), "loaddata", file)[0], "--config", labels]]);
  report(
    engine.name,
    "load 10,000 with where-objects",
    own,
    "sequelize-fixtures",
    measure(peer(await copyOf(empty), file)),
  );
}

const servers = options.engines.includes("postgres") ? await startServers() : undefined;
try {
  console.log(`${options.objects} objects; Node ${process.version}; ${cpus().length} x ${cpus()[0].model}\n`);
  console.log(
    "| engine | job | dbgraft | peak memory | peer | its time | ratio |\n| --- | --- | --: | --: | --- | --: | --: |",
  );
  const help = await median(9, () => [[process.execPath, here("../bin/dbgraft.js"), "--help"]]);
  report("", "--help", help, "node -e 0", await median(9, () => [[process.execPath, "-e", "0"]]));
  for (const name of options.engines.split(","))
    await run(name === "sqlite" ? sqlite : postgresAt(servers.urls.postgres));
} finally {
  await servers?.stop();
  rmSync(folder, { recursive: true, force: true });
}
