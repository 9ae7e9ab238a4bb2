import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

export async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await new Promise((closed) => probe.close(closed));
  return port;
}

export async function waitFor(name, connect) {
  for (let attempt = 0; ; attempt++) {
    try {
      return await connect();
    } catch (cause) {
      if (attempt === 600) throw new Error(`${name} did not start`, { cause });
      await sleep(100);
    }
  }
}
