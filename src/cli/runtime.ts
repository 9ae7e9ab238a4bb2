import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

// How V8 is to run. Only the command line says so, since the process is its own.

const MEGABYTE = 1024 * 1024;
const COMFORTABLE_RSS = 130 * MEGABYTE;
const TOLERATED_GARBAGE = 8 * MEGABYTE;

let isTuned = false;

/**
 * Little is ever live, but V8 sizes its heap by the machine, and on a large one lets garbage pile up.
 * Not before the work begins: once a flag is set, Node loads its own modules without their compiled code.
 */
export function tuneForRows(): void {
  // Set no flag of the compiler here. It works on another thread, and aborts if one changes under it.
  if (!isTuned) setFlagsFromString("--heap-growing-percent=50");
  isTuned = true;
}

/** Collects what V8 is slowest to: the long strings and buffers of wide rows. */
export function keepMemoryFlat(): void {
  let collect: (() => void) | undefined;
  let live = 0;
  // Small objects are collected soon enough without help.
  const inUse = (): number =>
    getHeapSpaceStatistics()
      .filter((space) => space.space_name.includes("large_object"))
      .reduce((total, space) => total + space.space_used_size, getHeapStatistics().external_memory);
  setInterval(() => {
    if (inUse() < live + Math.max(TOLERATED_GARBAGE, live / 4) || process.memoryUsage.rss() < COMFORTABLE_RSS) return;
    if (!collect) setFlagsFromString("--expose-gc");
    collect ??= runInNewContext("gc") as () => void;
    collect();
    live = inUse();
  }, 20).unref();
}
