// Starts the test servers on loopback, prints their URLs as one line of JSON, and stops them when its standard input
// closes. That also happens if whoever started it is killed, so no server outlives a test run.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, chownSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import mysql from "mysql2/promise";
import pg from "pg";
import { freePort, waitFor } from "./ports.js";

const NOBODY = 65534;
const isRoot = process.getuid?.() === 0;
const folder = mkdtempSync(join(tmpdir(), "dbgraft-servers-"));
const servers = [];
chmodSync(folder, 0o755);

/** The folder of PostgreSQL's server programs: on PATH, or the newest of those that Debian keeps off it. */
function findPostgres() {
  if (process.env.POSTGRES_BIN) return process.env.POSTGRES_BIN;
  const debian = "/usr/lib/postgresql";
  const versions = existsSync(debian) ? readdirSync(debian).sort((a, b) => b - a) : [];
  const folders = [...process.env.PATH.split(delimiter), ...versions.map((version) => join(debian, version, "bin"))];
  const found = folders.find((bin) => existsSync(join(bin, "initdb")) && existsSync(join(bin, "postgres")));
  if (found) return found;
  throw new Error("PostgreSQL's server is not installed. Install it, or set POSTGRES_BIN to the folder of its initdb.");
}

async function startPostgres() {
  const bin = findPostgres();
  const home = join(folder, "postgres");
  mkdirSync(home);
  // PostgreSQL refuses to run as root.
  const options = { cwd: home, stdio: "ignore", ...(isRoot && { uid: NOBODY, gid: NOBODY }) };
  if (isRoot) chownSync(home, NOBODY, NOBODY);
  // Text sorts by its bytes, and letters outside ASCII still have a case.
  const locale = ["--locale=C", `--lc-ctype=${process.platform === "darwin" ? "UTF-8" : "C.UTF-8"}`];
  execFileSync(join(bin, "initdb"), ["-D", "data", "-A", "trust", "-U", "postgres", "-E", "UTF8", "-N", ...locale], {
    ...options,
    stdio: "pipe",
  });
  const port = await freePort();
  const settings = ["-h", "127.0.0.1", "-p", port, "-k", home, "-c", "fsync=off"];
  servers.push([spawn(join(bin, "postgres"), ["-D", "data", ...settings], options), "SIGQUIT"]);
  const url = `postgres://postgres@127.0.0.1:${port}/`;
  await waitFor("PostgreSQL", async () => {
    const client = new pg.Client(`${url}postgres`);
    await client.connect();
    await client.end();
  });
  return url;
}

const mysqlOptions = ["--no-defaults", `--datadir=${join(folder, "mysql")}`, ...(isRoot ? ["--user=root"] : [])];

/** Starts MariaDB or MySQL on a data folder that is ready. */
async function serveMysql(name, program, ownSettings, env = process.env) {
  const port = await freePort();
  const settings = ["--bind-address=127.0.0.1", `--port=${port}`, `--socket=${join(folder, "mysql.sock")}`];
  const fast = ["--innodb-flush-log-at-trx-commit=0", "--innodb-file-per-table=0"];
  const words = [...mysqlOptions, ...settings, ...fast, ...ownSettings];
  servers.push([spawn(program, words, { env, stdio: "ignore" }), "SIGKILL"]);
  const url = `mysql://root@127.0.0.1:${port}/`;
  await waitFor(name, async () => (await mysql.createConnection(url)).end());
  return url;
}

function startMariadb() {
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  if (spawnSync("mariadbd", ["--version"], { env }).error) return undefined;
  execFileSync("mariadb-install-db", [...mysqlOptions, "--auth-root-authentication-method=normal"], {
    env,
    stdio: "pipe",
  });
  return serveMysql("MariaDB", "mariadbd", ["--debug-no-sync"], env);
}

/** MySQL itself, in MariaDB's place. */
function startMysql(bin) {
  const program = join(bin, "mysqld");
  execFileSync(program, [...mysqlOptions, "--initialize-insecure"], { stdio: "pipe" });
  // A test sends a row that is larger than MariaDB's default packet.
  return serveMysql("MySQL", program, ["--mysqlx=OFF", "--sync-binlog=0", "--max-allowed-packet=16M"]);
}

async function stop() {
  const running = servers.filter(([server]) => server.exitCode === null && server.signalCode === null);
  await Promise.all(running.map(([server, signal]) => server.kill(signal) && once(server, "exit")));
  rmSync(folder, { recursive: true, force: true });
}

try {
  const { MYSQL_BIN } = process.env;
  const postgres = await startPostgres();
  console.log(JSON.stringify({ postgres, mysql: await (MYSQL_BIN ? startMysql(MYSQL_BIN) : startMariadb()) }));
  await Promise.race([once(process.stdin.resume(), "end"), once(process, "SIGINT"), once(process, "SIGTERM")]);
} finally {
  await stop();
}
process.exit();
