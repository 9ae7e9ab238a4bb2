import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const MEGABYTE = 1024 * 1024;
const COMFORTABLE_RSS = 130 * MEGABYTE;
const TOLERATED_GARBAGE = 16 * MEGABYTE;

/**
 * Little is ever live, but V8 sizes its heap by the machine, and on a large one lets garbage pile up: above all the
 * long strings and buffers of wide rows. Only the command line does this, since the process is its own.
 */
export function keepMemoryFlat(): void {
  setFlagsFromString("--heap-growing-percent=50");
  let collect: (() => void) | undefined;
  let live = 0;
  // Small objects are collected soon enough without help.
  const inUse = (): number =>
    getHeapSpaceStatistics()
      .filter((space) => space.space_name.includes("large_object"))
      .reduce((total, space) => total + space.space_used_size, getHeapStatistics().external_memory);
  setInterval(() => {
    if (process.memoryUsage.rss() < COMFORTABLE_RSS || inUse() < live + Math.max(TOLERATED_GARBAGE, live / 2)) return;
    if (!collect) setFlagsFromString("--expose-gc");
    collect ??= runInNewContext("gc") as () => void;
    collect();
    live = inUse();
  }, 20).unref();
}
