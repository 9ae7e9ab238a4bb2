import type { Column, Framework, TimestampSpelling } from "../../schema/catalog.js";
import { JULIAN, LAST_SECOND } from "../../values/epoch.js";
import { isCalendarDate } from "../../values/temporal.js";

// SQLite has no type for timestamps, and an application finds only those that are spelled its own way.

/** Django's, and that of SQLite's own CURRENT_TIMESTAMP. */
const PLAIN: TimestampSpelling = { separator: " ", digits: 0, zone: "" };

export const SPELLINGS: Record<Framework, TimestampSpelling> = {
  django: PLAIN,
  sequelize: { separator: " ", digits: 3, zone: " +00:00" },
};

export function spellingOf(sample: string): TimestampSpelling | undefined {
  const match = /^\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d(?:\.(\d+))?(Z| ?\+00:00|)$/.exec(sample);
  if (!match) return undefined;
  const [, separator, fraction, zone] = match;
  return { separator: separator!, digits: fraction?.length === 3 ? 3 : 0, zone: zone! };
}

export function timestampSpelling({ framework, timestampSpelling = PLAIN }: Column): TimestampSpelling {
  return framework ? SPELLINGS[framework] : timestampSpelling;
}

export function timestampSpeller(column: Column): (cell: string) => string {
  const { separator, digits, zone: utc } = timestampSpelling(column);
  const zone = column.valueType.zones?.stored === undefined ? utc : "";
  return (cell) => {
    if (!isCalendarDate(cell)) return cell;
    const given = cell.slice(20, -1);
    const fraction = given.padEnd(given.length > digits ? 6 : digits, "0");
    return `${cell.slice(0, 10)}${separator}${cell.slice(11, 19)}${fraction && "."}${fraction}${zone}`;
  };
}

/** SQL for a time in any spelling, or as a number. SQLite's own functions keep only milliseconds. */
export function microsecondsOf(sql: string): string {
  const whole = `unixepoch(substr(v, 1, 19) || ltrim(substr(v, 20), '.0123456789')) * 1000000`;
  const withFraction = `${whole} + round(CAST(substr(v, 20, 7) AS REAL) * 1000000)`;
  const cases = [
    `WHEN typeof(v) = 'text' THEN iif(substr(v, 20, 1) = '.', ${withFraction}, unixepoch(v) * 1000000)`,
    `WHEN v BETWEEN ${JULIAN.first} AND ${JULIAN.last} THEN round((v - ${JULIAN.epoch}) * 86400000) * 1000`,
    ...[1, 1000].map((units) => `WHEN abs(v) < ${LAST_SECOND * units} THEN round(v * ${1_000_000 / units})`),
  ];
  return `(SELECT CASE ${cases.join(" ")} ELSE v END FROM (SELECT ${sql} AS v))`;
}
