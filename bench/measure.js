import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { text } from "node:stream/consumers";

const GNU_TIME = process.platform === "linux" && existsSync("/usr/bin/time");

export const succeeds = (program, ...words) => spawnSync(program, words).status === 0;

/** Runs a whole process. Peak memory is known only where GNU time is installed. */
export async function measure(command, env = {}) {
  const [program, ...words] = GNU_TIME ? ["/usr/bin/time", "-f", "%M", ...command] : command;
  const started = performance.now();
  const child = spawn(program, words, { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
  const [[status], output, errors] = await Promise.all([once(child, "close"), text(child.stdout), text(child.stderr)]);
  const seconds = (performance.now() - started) / 1000;
  if (status !== 0) throw new Error(`${command.join(" ")} failed:\n${output}${errors}`);
  const megabytes = GNU_TIME ? Math.round(Number(errors.trim().split("\n").at(-1)) / 1024) : undefined;
  return { seconds, megabytes, output };
}

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** Gives each job's median time and highest peak. The jobs take turns, so that a slow minute does not fall on one alone. */
export async function measureInTurns(jobs, runs) {
  const results = new Map(jobs.map((job) => [job, []]));
  for (let run = 0; run < runs; run++) {
    for (const job of jobs) results.get(job).push(await job.run());
  }
  const summary = (all) => ({
    seconds: median(all.map(({ seconds }) => seconds)),
    megabytes: Math.max(...all.map(({ megabytes }) => megabytes ?? 0)),
  });
  return new Map(jobs.map((job) => [job, summary(results.get(job))]));
}
