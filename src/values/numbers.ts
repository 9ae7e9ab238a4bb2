import { type Codec, Numeral, refuse, type ValueType } from "./value.js";

const INTEGER = /^(?:0|-?[1-9]\d*)$/;
const ALREADY_PLAIN = /^(?:0|-?[1-9]\d*)(?:\.\d+)?$/;
const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,6}))?$/;
const NOT_FINITE = /^([+-]?)\.?(nan|inf|infinity)$/i;
const MAX_EXPONENT = 140_000;
const ZERO = "0".charCodeAt(0);
const NINE = "9".charCodeAt(0);

/** A number in plain digits, with the decimals that it was given; undefined if it is not one. */
export function plainDigits(text: string): string | undefined {
  if (ALREADY_PLAIN.test(text)) return text;
  const match = NUMBER.exec(text.trim());
  if (!match) return undefined;
  const [, sign, whole = "", fraction = "", exponent = "0"] = match;
  if (Math.abs(Number(exponent)) > MAX_EXPONENT) return undefined;
  const point = whole.length + Number(exponent);
  const digits = "0".repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, "0");
  const before = digits.slice(0, Math.max(0, point)).replace(/^0+/, "") || "0";
  const after = digits.slice(Math.max(0, point));
  return (sign === "-" && /[1-9]/.test(digits) ? "-" : "") + before + (after && `.${after}`);
}

/** The same text for equal numbers, as for 1.50 and 15e-1. */
export function numberMeaning(text: string): string {
  const digits = plainDigits(text);
  if (digits === undefined || !digits.includes(".")) return digits ?? text;
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, digits[end - 1] === "." ? end - 1 : end);
}

export function isFiniteText(text: string): boolean {
  return /\d$/.test(text);
}

function notFinite(text: string): string | undefined {
  const match = NOT_FINITE.exec(text.trim());
  if (!match) return undefined;
  return match[2]!.toLowerCase() === "nan" ? "NaN" : `${match[1] === "-" ? "-" : ""}Infinity`;
}

function notANumber(text: string, expected: string): never {
  if (/\d[,\s'’]\d/.test(text) && !/[a-z:]/i.test(text)) {
    refuse(`is not ${expected}. Write it with a decimal point and without thousands separators.`);
  }
  const isDuration = /\d:\d\d:\d\d/.test(text) && !/\d-\d/.test(text);
  refuse(
    `is not ${expected}.${isDuration ? " If the column holds durations, say so under `types` in the config." : ""}`,
  );
}

/** Whether it is the canonical text of an integer that is not negative. A loop beats a pattern on so few characters. */
export function isNatural(text: string): boolean {
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code < ZERO || code > NINE) return false;
  }
  return text.length === 1 || (text.length > 1 && text.charCodeAt(0) !== ZERO);
}

export function integerCodec({ range }: ValueType): Codec {
  // Anything shorter than this is within range, and is spared the BigInt.
  const safeLength = range ? String(range[1]).length : Infinity;
  return {
    fromText(text) {
      if (INTEGER.test(text)) return text;
      const digits = numberMeaning(text);
      return INTEGER.test(digits) ? digits : notANumber(text, "an integer");
    },
    isCell: (text) => text.length < safeLength && isNatural(text),
    toValue: (cell) => new Numeral(cell),
    checkLimits(cell) {
      if (!range || (cell.length < safeLength && !cell.startsWith("-"))) return;
      if (BigInt(cell) < range[0] || BigInt(cell) > range[1]) {
        refuse(`is outside the column's range, ${range[0]} to ${range[1]}.`);
      }
    },
  };
}

/** Tests for plain digits that fit. Only the usual limits have such a test. */
function fittingDecimals({ precision, scale }: ValueType): Codec["isCell"] {
  const isLimited = precision !== undefined && scale !== undefined;
  if (isLimited && (scale <= 0 || scale >= precision)) return undefined;
  const [before, after] = isLimited ? [`{0,${precision - scale - 1}}`, `{1,${scale}}`] : ["*", "+"];
  const pattern = new RegExp(String.raw`^(?:0|[1-9]\d${before})(?:\.\d${after})?$`);
  return (text) => pattern.test(text);
}

export function decimalCodec(type: ValueType): Codec {
  const { precision, scale } = type;
  return {
    isCell: fittingDecimals(type),
    fromText: (text) => plainDigits(text) ?? notFinite(text) ?? notANumber(text, "a decimal number"),
    toValue: (cell) => cell,
    meaning: numberMeaning,
    checkLimits(cell) {
      if (precision === undefined || scale === undefined || !isFiniteText(cell)) return;
      const [whole = "", fraction = ""] = numberMeaning(cell).replace(/^-?0?/, "").split(".");
      const wouldRound = scale >= 0 ? fraction.length > scale : fraction || /[1-9]/.test(whole.slice(scale));
      if (wouldRound) refuse(`would be rounded: the column keeps ${scale} decimal places.`);
      if (whole.length > Math.max(0, precision - scale)) {
        refuse(`is too large: the column keeps ${precision - scale} digits before the point.`);
      }
    },
  };
}

/** The shortest text that gives this double back. */
export function floatText(number: number): string {
  return Object.is(number, -0) ? "-0" : String(number);
}

/** The shortest text that gives this 32-bit float back. */
export function singleFloatText(number: number): string {
  const single = Math.fround(number);
  for (let digits = 1; digits <= 9 && single !== 0; digits++) {
    const short = Number(single.toPrecision(digits));
    if (Math.fround(short) === single) return floatText(short);
  }
  return floatText(single);
}

export function floatCodec({ singlePrecision, scale }: ValueType): Codec {
  return {
    fromText(text) {
      if (!NUMBER.test(text.trim())) return notFinite(text) ?? notANumber(text, "a number");
      const number = Number(text);
      if (!Number.isFinite(number) || (number === 0 && /^[^eE]*[1-9]/.test(text))) {
        refuse("is outside the range of a float.");
      }
      return floatText(number);
    },
    toValue: (cell) => (isFiniteText(cell) ? new Numeral(/[.e]/.test(cell) ? cell : `${cell}.0`) : cell),
    checkLimits(cell) {
      const number = Number(cell);
      if (!Number.isFinite(number)) return;
      if (scale !== undefined && Number(number.toFixed(scale)) !== number) {
        refuse(`would be rounded: the column keeps ${scale} decimal places.`);
      }
      if (!singlePrecision || Math.fround(number) === number) return;
      // Engines print a 32-bit float with up to 9 digits, and differ on the last where two are as near.
      const digits = number.toExponential().replace(/e.*|\D/g, "").length;
      const error = Math.abs(Math.fround(number) - number);
      if (digits > 9 || error > 0.500001 * 10 ** (Math.floor(Math.log10(Math.abs(number))) - digits + 1)) {
        refuse(`would be rounded to ${singleFloatText(number)}: the column holds 32-bit floats.`);
      }
    },
  };
}

/** A boolean with a `range` is MySQL's tinyint(1), which holds small integers too. */
export function booleanCodec(type: ValueType): Codec {
  return {
    ...integerCodec(type),
    isCell: undefined,
    fromText(text) {
      if (text === "1" || text === "0") return text;
      if (/^(1|t|true|y|yes|on)$/i.test(text.trim())) return "1";
      if (/^(0|f|false|n|no|off)$/i.test(text.trim())) return "0";
      return type.range && INTEGER.test(text) ? text : refuse("is not a boolean. Write true or false.");
    },
    toValue: (cell) => (cell === "1" || cell === "0" ? cell === "1" : new Numeral(cell)),
  };
}

/** Whether one integer's text is greater than another's, for those that are not negative. */
export function exceeds(a: string, b: string): boolean {
  return !a.startsWith("-") && (a.length === b.length ? a > b : a.length > b.length);
}

/** Whether the text is an integer of 64 bits, with or without a sign. */
export function fitsIn64Bits(text: string): boolean {
  return /^-?\d+$/.test(text) && BigInt(text) >= -(2n ** 63n) && BigInt(text) < 2n ** 64n;
}
