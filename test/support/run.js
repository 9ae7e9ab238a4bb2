// `npm test`: starts the servers once, and runs AVA with their URLs. Arguments are passed on to AVA.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { startServers } from "./servers.js";

const { urls, stop } = await startServers();
const missing = "MariaDB is not installed (no mariadbd), so its tests are skipped. Install mariadb-server to run them.";
if (!urls.mysql && process.env.REQUIRE_MARIADB) throw new Error(missing);
const env = { ...process.env, TEST_POSTGRES: urls.postgres, TEST_MYSQL: urls.mysql ?? "" };
const [status] = await once(spawn("npx", ["ava", ...process.argv.slice(2)], { env, stdio: "inherit" }), "exit");
await stop();
if (!urls.mysql) console.log(`\n${missing}`);
process.exit(status ?? 1);
