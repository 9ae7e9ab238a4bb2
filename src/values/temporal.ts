import { type Codec, refuse, type ValueType } from "./value.js";

const DATE = String.raw`(\d{4})[-/](\d\d?)[-/](\d\d?)`;
const CLOCK = String.raw`(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?`;
const ZONE = String.raw`(?:Z|UTC|GMT|([+-])(\d\d?)(?::?(\d\d))?(?::(\d\d))?)`;
const TIMESTAMP = new RegExp(String.raw`^${DATE}(?:(?:T|\s+)${CLOCK}\s*${ZONE}?)?$`, "i");
const ENDS_IN_ZONE = new RegExp(String.raw`${CLOCK}\s*${ZONE}\s*$`, "i");
/** What engines and dumps write, on the days that every month has. It needs no further check. */
const USUAL_TIMESTAMP =
  /^(\d{4}-(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8]))[T ]((?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d)(?:\.(\d+))?(?:Z|\+00| \+00:00)?$/;
// MySQL's TIME runs from -838:59:59 to 838:59:59, and PostgreSQL's to 24:00:00.
const TIME = /^(-?)(\d{1,3}):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?$/;
/** PostgreSQL's infinite, ancient and far dates, and MySQL's zero dates, which travel as the engine writes them. */
const BEYOND_CALENDAR = /^(-?infinity$|\d{4,}-\d\d-\d\d.* BC$|\d{5,}-\d\d-\d\d|0000-00-00|\d{4}-00-\d\d|\d{4}-\d\d-00)/;

export function isCalendarDate(cell: string): boolean {
  return !BEYOND_CALENDAR.test(cell);
}

export function namesZone(text: string): boolean {
  return ENDS_IN_ZONE.test(text);
}

/** No digits, three or six, as Django writes them; more only where more were given. */
function fractionText(digits = ""): string {
  const significant = digits.replace(/0+$/, "");
  return significant && `.${significant.padEnd(significant.length <= 3 ? 3 : 6, "0")}`;
}

const pad = (digits: string | undefined): string => (digits ?? "").padStart(2, "0");

function daysInMonth(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return month === 4 || month === 6 || month === 9 || month === 11 ? 30 : 31;
}

/** Moves a canonical timestamp. Only whole seconds pass through Date, in UTC, so nothing is rounded. */
export function shiftTimestamp(cell: string, seconds: number): string {
  if (seconds === 0 || !isCalendarDate(cell)) return cell;
  const moved = new Date(Date.parse(`${cell.slice(0, 19)}Z`) + seconds * 1000).toISOString();
  if (!/^\d/.test(moved)) refuse("is outside the years 0000 to 9999 in UTC.");
  return moved.slice(0, 19) + cell.slice(19);
}

function parseTimestamp(text: string, expected: string): { local: string; offset: number } {
  const match = TIMESTAMP.exec(text.trim());
  if (!match) {
    const ambiguous = /^\s*\d\d?[-/.]\d\d?[-/.]\d{2,4}\b/.test(text);
    refuse(`${ambiguous ? "is ambiguous: day and month could be either way round" : "is not a date"}. ${expected}`);
  }
  const [, year, month, day, hour = "0", minute = "0", second = "0", fraction, sign, ...zone] = match;
  const exists = +month! >= 1 && +month! <= 12 && +day! >= 1 && +day! <= daysInMonth(+year!, +month!);
  if (!exists || +hour > 23 || +minute > 59 || +second > 59) refuse("is not a day and time that exists.");
  const offset = +(zone[0] ?? 0) * 3600 + +(zone[1] ?? 0) * 60 + +(zone[2] ?? 0);
  if (offset > 24 * 3600 || +(zone[1] ?? 0) > 59) refuse("has a time zone offset that does not exist.");
  return {
    local: `${year}-${pad(month)}-${pad(day)}T${pad(hour)}:${pad(minute)}:${pad(second)}${fractionText(fraction)}Z`,
    offset: sign === "-" ? -offset : offset,
  };
}

function checkFraction({ scale }: ValueType): Codec["checkLimits"] {
  return (cell) => {
    if (scale !== undefined && cell.includes(".") && (/\.(\d*[1-9])/.exec(cell)?.[1]?.length ?? 0) > scale) {
      refuse(`would be rounded: the column keeps ${scale} decimal places of a second. --round-times allows that.`);
    }
  };
}

export function timestampCodec(type: ValueType): Codec {
  return {
    fromText(text) {
      const usual = USUAL_TIMESTAMP.exec(text);
      if (usual) return `${usual[1]}T${usual[2]}${usual[3] ? fractionText(usual[3]) : ""}Z`;
      if (!isCalendarDate(text)) return text;
      const { local, offset } = parseTimestamp(text, "Write it as 2020-04-03T12:30:00Z.");
      return shiftTimestamp(local, -offset);
    },
    toValue: (cell) => cell,
    checkLimits: checkFraction(type),
  };
}

export function dateCodec(): Codec {
  return {
    fromText(text) {
      if (!isCalendarDate(text)) return text;
      const { local, offset } = parseTimestamp(text, "Write it as YYYY-MM-DD.");
      if (offset !== 0 || !local.endsWith("T00:00:00Z")) refuse("has a time, but the column holds only a date.");
      return local.slice(0, 10);
    },
    toValue: (cell) => cell,
  };
}

export function timeCodec(type: ValueType): Codec {
  return {
    fromText(text) {
      const [, sign, hour, minute, second, fraction] =
        TIME.exec(text.trim()) ?? refuse("is not a time. Write it as HH:MM:SS.");
      if (!type.range && (sign || +hour! > 24)) refuse("is not a time of day.");
      return `${sign}${pad(hour)}:${minute}:${pad(second)}${fractionText(fraction)}`;
    },
    toValue: (cell) => cell,
    checkLimits: checkFraction(type),
  };
}
