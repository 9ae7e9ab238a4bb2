import { type Codec, refuse, type ValueType } from "./value.js";

/** PostgreSQL keeps the three apart, since a month is no fixed number of days, nor a day of hours. */
interface Duration {
  months: bigint;
  days: bigint;
  microseconds: bigint;
}

const SECOND = 1_000_000n;
const MINUTE = 60n * SECOND;
const HOUR = 60n * MINUTE;
const DAY = 24n * HOUR;

const part = (unit: string): string => String.raw`(?:([+-]?\d+)${unit})?`;
const ISO = new RegExp(
  String.raw`^(-?)P(?=.*\d)${["Y", "M", "W", "D"].map(part).join("")}(?:T${part("H")}${part("M")}(?:([+-]?[\d.]+)S)?)?$`,
);
/** Django's "3 04:05:06", Python's "3 days, 4:05:06" and PostgreSQL's "1 year 2 mons 3 days 04:05:06". */
const WORDS = new RegExp(
  String.raw`^${part(" years? ?")}${part(" mon(?:th)?s? ?")}${part("(?: days?,? ?| )")}(?:([+-]?)(\d+):(\d\d):([\d.]+))?$`,
);

/** Django's form in whole seconds, which every limit of a second's digits allows. */
const USUAL = /^(?:[1-9]\d* )?(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d$/;

const big = (digits: string | undefined): bigint => BigInt(digits ?? 0);

function secondsAsMicroseconds(text = "0"): bigint {
  const match = /^([+-]?)(\d+)(?:\.(\d{1,6})0*)?$/.exec(text) ?? refuse("is not a whole number of microseconds.");
  return BigInt(match[1]! + match[2]! + (match[3] ?? "").padEnd(6, "0"));
}

function parse(text: string): Duration {
  const iso = ISO.exec(text);
  if (iso) {
    const [, minus, years, months, weeks, days, hours, minutes, seconds] = iso;
    const sign = minus ? -1n : 1n;
    return {
      months: sign * (12n * big(years) + big(months)),
      days: sign * (7n * big(weeks) + big(days)),
      microseconds: sign * (big(hours) * HOUR + big(minutes) * MINUTE + secondsAsMicroseconds(seconds)),
    };
  }
  // A bare number is refused: Django would read it as seconds, while its tables hold microseconds.
  const words = text === "" ? null : WORDS.exec(text);
  const [, years, months, days, sign, hours, minutes, seconds] =
    words ?? refuse('is not a duration. Write it as "3 04:05:06" or "P3DT4H5M6S".');
  const clock = big(hours) * HOUR + big(minutes) * MINUTE + secondsAsMicroseconds(seconds);
  return { months: 12n * big(years) + big(months), days: big(days), microseconds: sign === "-" ? -clock : clock };
}

function secondsText(microseconds: bigint, width: number): string {
  const size = microseconds < 0n ? -microseconds : microseconds;
  const fraction = size % SECOND === 0n ? "" : `.${String(size % SECOND).padStart(6, "0")}`;
  return (microseconds < 0n ? "-" : "") + String(size / SECOND).padStart(width, "0") + fraction;
}

function isoText({ months, days, microseconds: time }: Duration): string {
  const unit = (amount: bigint, letter: string): string => (amount === 0n ? "" : `${amount}${letter}`);
  const clock = `${unit(time / HOUR, "H")}${unit((time % HOUR) / MINUTE, "M")}${secondsText(time % MINUTE, 1)}S`;
  return `P${unit(months, "M")}${unit(days, "D")}T${clock}`;
}

/** Django's form where that loses nothing, else ISO 8601. */
function canonical(duration: Duration): string {
  const { months, days, microseconds: time } = duration;
  if (months !== 0n || time < 0n || time >= DAY) return isoText(duration);
  const two = (amount: bigint): string => String(amount).padStart(2, "0");
  return `${days ? `${days} ` : ""}${two(time / HOUR)}:${two((time % HOUR) / MINUTE)}:${secondsText(time % MINUTE, 2)}`;
}

/** PostgreSQL 17 has them. */
const isInfinite = (text: string): boolean => /^-?infinity$/.test(text);

function isWholeNumberOf(unit: NonNullable<ValueType["unit"]>, { months, days, microseconds }: Duration): boolean {
  if (unit === "minute" || unit === "hour") return microseconds % (unit === "hour" ? HOUR : MINUTE) === 0n;
  return microseconds === 0n && (unit === "day" || (days === 0n && (unit === "month" || months % 12n === 0n)));
}

export function durationAsIso(cell: string): string {
  return isInfinite(cell) ? cell : isoText(parse(cell));
}

export function durationAsMicroseconds(cell: string): string {
  const { months, days, microseconds } = parse(cell);
  if (months !== 0n) refuse("counts months, which a column of microseconds cannot hold.");
  const total = days * DAY + microseconds;
  return BigInt.asIntN(64, total) === total ? String(total) : refuse("is too long for a column of microseconds.");
}

export function durationFromMicroseconds(text: string): string {
  if (!/^-?\d+$/.test(text)) refuse("is not a number of microseconds.");
  const microseconds = ((BigInt(text) % DAY) + DAY) % DAY;
  return canonical({ months: 0n, days: (BigInt(text) - microseconds) / DAY, microseconds });
}

export function durationCodec({ scale, unit }: ValueType): Codec {
  return {
    fromText: (text) => (isInfinite(text) ? text : canonical(parse(text.trim()))),
    isCell: unit ? undefined : (text) => USUAL.test(text),
    toValue: (cell) => cell,
    meaning(cell) {
      if (isInfinite(cell)) return cell;
      const { months, days, microseconds } = parse(cell);
      return `${months} ${days * DAY + microseconds}`;
    },
    checkLimits(cell) {
      if (isInfinite(cell)) return;
      if (unit && !isWholeNumberOf(unit, parse(cell))) refuse(`would be cut: the column keeps whole ${unit}s.`);
      if (scale !== undefined && parse(cell).microseconds % 10n ** BigInt(6 - scale) !== 0n) {
        refuse(`would be rounded: the column keeps ${scale} decimal places of a second.`);
      }
    },
  };
}
