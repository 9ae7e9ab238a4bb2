import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

const GNU_TIME = process.platform === "linux" && existsSync("/usr/bin/time");

export const succeeds = (program, ...words) => spawnSync(program, words).status === 0;

/** Runs a whole process. Peak memory is known only where GNU time is installed. */
export function measure(command, env = {}) {
  const [program, ...words] = GNU_TIME ? ["/usr/bin/time", "-f", "%M", ...command] : command;
  const started = performance.now();
  const { status, stderr } = spawnSync(program, words, { env: { ...process.env, ...env }, encoding: "utf8" });
  const seconds = (performance.now() - started) / 1000;
  if (status !== 0) throw new Error(`${command.join(" ")} failed:\n${stderr}`);
  return { seconds, megabytes: GNU_TIME ? Math.round(Number(stderr.trim().split("\n").at(-1)) / 1024) : undefined };
}

/** The median time, and the highest peak. `prepare` gives each run its command, and is not timed. */
export async function median(runs, prepare) {
  const results = [];
  for (let run = 0; run < runs; run++) results.push(measure(...(await prepare())));
  const { seconds } = results.toSorted((a, b) => a.seconds - b.seconds)[runs >> 1];
  return { seconds, megabytes: GNU_TIME ? Math.max(...results.map(({ megabytes }) => megabytes)) : undefined };
}
