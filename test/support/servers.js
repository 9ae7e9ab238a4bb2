import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

/** Gives the servers' base URLs. `mysql` is absent where MariaDB is not installed. */
export async function startServers(supervisorFile = "serve.js") {
  const script = fileURLToPath(new URL(supervisorFile, import.meta.url));
  const supervisor = spawn(process.execPath, [script], { stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(supervisor, "exit");
  const [line] = await Promise.race([once(createInterface(supervisor.stdout), "line"), exited]);
  if (typeof line !== "string") throw new Error("the test servers did not start");
  return {
    urls: JSON.parse(line),
    async stop() {
      supervisor.stdin.end();
      await exited;
    },
  };
}
