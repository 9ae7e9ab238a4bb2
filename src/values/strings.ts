import { suggest } from "../support/text.js";
import { type Codec, refuse, Untyped, type ValueType } from "./value.js";

/** Of an amount or a time of day. Another currency's text may have a point between its thousands. */
const PLAIN_FRACTION = /^[\s(+$-]*[\d,:]*\.(\d+)(?:\)|\s*[+-][\d:]+|Z)?\s*$/;

/** In code points, as the engines count. */
function characterCount(text: string): number {
  return text.length - (text.match(/[\uDC00-\uDFFF]/g)?.length ?? 0);
}

export function textCodec({ maxLength, maxBytes, choices, scale }: ValueType): Codec {
  // A character takes at most three bytes for each of its units.
  const safeLength = Math.min(maxLength ?? Infinity, (maxBytes ?? Infinity) / 3);
  return {
    fromText: (text) => text,
    isCell: choices || scale !== undefined ? undefined : (text) => text.length <= safeLength && text.isWellFormed(),
    toValue: (cell) => cell,
    checkLimits(cell) {
      if (maxLength !== undefined && cell.length > maxLength && characterCount(cell) > maxLength) {
        refuse(`is too long: it has ${characterCount(cell)} characters, and the column holds ${maxLength}.`);
      }
      if (maxBytes !== undefined && cell.length * 3 > maxBytes) checkBytes(Buffer.byteLength(cell), maxBytes);
      if (scale !== undefined && (PLAIN_FRACTION.exec(cell)?.[1]?.replace(/0+$/, "").length ?? 0) > scale) {
        refuse(`would be rounded: the column keeps ${scale} decimal places.`);
      }
      if (choices && !choices.includes(cell)) refuse(`is not one of the column's values.${suggest(cell, choices)}`);
    },
  };
}

function checkBytes(bytes: number, maxBytes = Infinity): void {
  if (bytes > maxBytes) refuse(`is too long: it has ${bytes} bytes, and the column holds ${maxBytes}.`);
}

const BARE_UUID = /^[0-9a-f]{32}$/;
const CANONICAL_UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

export function uuidCodec(): Codec {
  return {
    fromText(text) {
      if (CANONICAL_UUID.test(text)) return text;
      const hex = BARE_UUID.test(text) ? text : text.toLowerCase().replace(/^\s*(?:urn:uuid:|\{)?|-|\}?\s*$/g, "");
      if (!BARE_UUID.test(hex)) refuse("is not a UUID.");
      return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`;
    },
    isCell: (text) => CANONICAL_UUID.test(text),
    toValue: (cell) => cell,
  };
}

/** Node's decoder skips what it does not understand, so the text is checked first. */
export function decodeBase64(text: string): Buffer {
  const compact = text.replace(/\s+/g, "");
  const unpadded = compact.endsWith("=") ? compact.slice(0, compact.endsWith("==") ? -2 : -1) : compact;
  if (/[^A-Za-z0-9+/]/.test(unpadded) || unpadded.length % 4 === 1) refuse("is not base64, as binary values must be.");
  return Buffer.from(unpadded, "base64");
}

/** The canonical text is base64. */
export function binaryCodec({ maxBytes }: ValueType): Codec {
  // Text that is canonical already may be megabytes long, and is not copied.
  const isCanonical = (text: string): boolean =>
    text.length % 4 === 0 &&
    text.search(/[^A-Za-z0-9+/]|$/) >= text.length - 2 &&
    decodeBase64(text.slice(-4)).toString("base64") === text.slice(-4);
  const fromText = (text: string): string => (isCanonical(text) ? text : decodeBase64(text).toString("base64"));
  return {
    fromText,
    fromValue(value) {
      if (typeof value === "string") return fromText(value);
      return value instanceof Untyped ? fromText(value.text) : refuse("is not base64 text, as binary values must be.");
    },
    toValue: (cell) => cell,
    checkLimits: (cell) => checkBytes(Buffer.byteLength(cell, "base64"), maxBytes),
  };
}
