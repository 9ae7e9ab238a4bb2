import type { Column, Framework, TimestampSpelling } from "../../schema/catalog.js";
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

export function timestampSpeller({
  framework,
  valueType,
  timestampSpelling = PLAIN,
}: Column): (cell: string) => string {
  const { separator, digits, zone: utc } = framework ? SPELLINGS[framework] : timestampSpelling;
  const zone = valueType.zones?.stored === undefined ? utc : "";
  return (cell) => {
    if (!isCalendarDate(cell)) return cell;
    const given = cell.slice(20, -1);
    const fraction = given.padEnd(given.length > digits ? 6 : digits, "0");
    return `${cell.slice(0, 10)}${separator}${cell.slice(11, 19)}${fraction && "."}${fraction}${zone}`;
  };
}
