import { remember } from "../support/collections.js";
import { isCalendarDate, shiftTimestamp } from "./temporal.js";

const DAY_MILLISECONDS = 86_400_000;
const formats = new Map<string, Intl.DateTimeFormat>();

function formatOf(timeZone: string): Intl.DateTimeFormat {
  return remember(formats, timeZone, () => new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }));
}

export function isTimeZone(name: string): boolean {
  try {
    return Boolean(formatOf(name));
  } catch {
    return false;
  }
}

/** The seconds by which the zone's clocks are ahead of UTC. */
function offsetAt(zone: string, milliseconds: number): number {
  const text = formatOf(zone).format(milliseconds);
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT([+\u2212-])(\d\d):(\d\d)(?::(\d\d))?/.exec(text) ?? [];
  const offset = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  return sign === "+" ? offset : -offset;
}

const millisecondsOf = (cell: string): number => Date.parse(`${cell.slice(0, 19)}Z`);

/** What the zone's clocks show at an instant. Both are spelled as canonical timestamps. */
export function toWallClock(instant: string, zone: string): string {
  return isCalendarDate(instant) ? shiftTimestamp(instant, offsetAt(zone, millisecondsOf(instant))) : instant;
}

/** A time that the clocks show twice is the first, and one that they skip has the offset from before, as in Python. */
export function toInstant(wallClock: string, zone: string): string {
  if (!isCalendarDate(wallClock)) return wallClock;
  const shown = millisecondsOf(wallClock);
  const offsets = [-DAY_MILLISECONDS, DAY_MILLISECONDS].map((step) => offsetAt(zone, shown + step));
  const fitting = offsets.find((offset) => offsetAt(zone, shown - offset * 1000) === offset);
  return shiftTimestamp(wallClock, -(fitting ?? offsets[0]!));
}
