// Starts three MariaDB nodes as one Galera cluster on loopback, prints their URLs as one line of JSON, and stops them
// when its standard input closes.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import mysql from "mysql2/promise";
import { freePort, waitFor } from "./ports.js";

const folder = mkdtempSync(join(tmpdir(), "dbgraft-cluster-"));
const NOBODY = 65534;
const isRoot = process.getuid?.() === 0;
// The rsync that gives a new node its files would not write as root.
const user = isRoot && { uid: NOBODY, gid: NOBODY };
const options = { env: { PATH: "/usr/sbin:/usr/bin:/sbin:/bin" }, cwd: folder, stdio: "ignore", ...user };
const servers = [];
if (isRoot) chownSync(folder, NOBODY, NOBODY);

async function startNode({ home, port, peerPort, transferPort, copyPort }, peers) {
  const transport = `gmcast.listen_addr=tcp://127.0.0.1:${peerPort};ist.recv_addr=127.0.0.1:${transferPort};gcache.size=32M`;
  const settings = {
    datadir: home,
    "bind-address": "127.0.0.1",
    port,
    socket: `${home}.sock`,
    "log-error": `${home}.log`,
    "binlog-format": "ROW",
    "innodb-autoinc-lock-mode": 2,
    "innodb-flush-log-at-trx-commit": 0,
    "wsrep-on": "ON",
    "wsrep-provider": "/usr/lib/galera/libgalera_smm.so",
    "wsrep-provider-options": transport,
    "wsrep-node-address": `127.0.0.1:${peerPort}`,
    "wsrep-cluster-address": `gcomm://${peers.map((peer) => `127.0.0.1:${peer.peerPort}`).join()}`,
    "wsrep-sst-receive-address": `127.0.0.1:${copyPort}`,
    "innodb-log-file-size": "16M",
  };
  const words = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
  servers.push(spawn("mariadbd", ["--no-defaults", ...words], options));
  const url = `mysql://root@127.0.0.1:${port}/`;
  await waitFor("a node", async () => {
    const connection = await mysql.createConnection(url);
    const [[{ Value: state }]] = await connection
      .query("SHOW STATUS LIKE 'wsrep_local_state_comment'")
      .finally(() => connection.end());
    if (state !== "Synced") throw new Error(state);
  }).catch((cause) => {
    throw new Error(readFileSync(`${home}.log`, "utf8").slice(-3000), { cause });
  });
  return url;
}

try {
  const nodes = [];
  for (const name of ["a", "b", "c"]) {
    const node = { home: join(folder, name) };
    for (const use of ["port", "peerPort", "transferPort", "copyPort"]) node[use] = await freePort();
    nodes.push(node);
  }
  const [first, ...others] = nodes;
  const install = ["--no-defaults", `--datadir=${first.home}`, "--auth-root-authentication-method=normal"];
  execFileSync("mariadb-install-db", [...install, "--innodb-log-file-size=16M"], options);
  execFileSync(
    "mkdir",
    others.map(({ home }) => home),
    options,
  );
  const urls = [await startNode(first, [])];
  for (const node of others) urls.push(await startNode(node, [first]));
  console.log(JSON.stringify(urls));
  await Promise.race([once(process.stdin.resume(), "end"), once(process, "SIGINT"), once(process, "SIGTERM")]);
} finally {
  const running = servers.filter((server) => server.exitCode === null && server.signalCode === null);
  await Promise.all(running.map((server) => server.kill("SIGKILL") && once(server, "exit")));
  rmSync(folder, { recursive: true, force: true });
}
process.exit();
