import type { Column } from "../../schema/catalog.js";
import { isCalendarDate } from "../../values/temporal.js";

/** SQLite has no type for timestamps, and an application finds only those that are spelled its own way. */
interface Spelling {
  separator: string;
  /** The digits of a second that are always written. A value that has more gets six. */
  digits: number;
  zone: string;
}

/** Django's, and that of SQLite's own CURRENT_TIMESTAMP. */
const PLAIN: Spelling = { separator: " ", digits: 0, zone: "" };
const SEQUELIZE: Spelling = { separator: " ", digits: 3, zone: " +00:00" };

const learned = new WeakMap<Column, Spelling>();

/** With no application to go by, new values are spelled like one that the column already has. */
export function learnFrom(column: Column, sample: string): void {
  const match = /^\d{4}-\d\d-\d\d([ T])\d\d:\d\d:\d\d(\.\d+)?(Z| ?\+00:00|)$/.exec(sample);
  if (match) learned.set(column, { separator: match[1]!, digits: match[2]?.length === 4 ? 3 : 0, zone: match[3]! });
}

export function timestampSpeller(column: Column): (cell: string) => string {
  const usual = (column.owner ?? column.likelyOwner) === "sequelize" ? SEQUELIZE : PLAIN;
  const { separator, digits, zone } = learned.get(column) ?? usual;
  return (cell) => {
    if (!isCalendarDate(cell)) return cell;
    const given = cell.slice(20, -1);
    const fraction = given.padEnd(given.length > digits ? 6 : digits, "0");
    return `${cell.slice(0, 10)}${separator}${cell.slice(11, 19)}${fraction && "."}${fraction}${zone}`;
  };
}
