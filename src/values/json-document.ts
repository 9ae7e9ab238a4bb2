import { compareText } from "../support/text.js";
import { tryParseJson } from "./json-parser.js";
import { STORED_KEY, storedAsMapping, toJson } from "./json-text.js";
import { fitsIn64Bits, isFiniteText, numberMeaning } from "./numbers.js";
import { type Codec, type Mapping, Numeral, refuse, Stored, Untyped, type Value, type ValueType } from "./value.js";
import { resolveYamlScalar } from "./yaml-scalar.js";

/** Gives types to the plain YAML scalars inside a document. */
function asDocument(value: Value): Value {
  if (value instanceof Untyped) return value.syntax === "yaml" ? resolveYamlScalar(value.text) : value.text;
  if (value instanceof Stored) return storedAsMapping(value);
  if (value instanceof Numeral && !isFiniteText(value.text)) refuse(`holds ${value.text}, which JSON cannot hold.`);
  if (Array.isArray(value)) return value.map(asDocument);
  if (!(value instanceof Map)) return value;
  const document: Mapping = new Map();
  value.forEach((item, key) => document.set(key, asDocument(item)));
  return document;
}

function normalized(value: Value): Value {
  if (value instanceof Numeral) return new Numeral(numberMeaning(value.text));
  if (Array.isArray(value)) return value.map(normalized);
  if (!(value instanceof Map)) return value;
  return new Map([...value].sort(([a], [b]) => compareText(a, b)).map(([key, item]) => [key, normalized(item)]));
}

function refuseRoundedNumbers(value: Value | undefined): void {
  if (value instanceof Map || Array.isArray(value)) value.forEach((item: Value) => refuseRoundedNumbers(item));
  if (!(value instanceof Numeral)) return;
  const isInteger = fitsIn64Bits(value.text);
  const isDouble =
    Number.isFinite(Number(value.text)) && numberMeaning(String(Number(value.text))) === numberMeaning(value.text);
  if (!isInteger && !isDouble) refuse(`holds ${value.text}, which the column would round. Put it in quotes.`);
}

export function jsonCodec({ hasBinaryNumbers }: ValueType): Codec {
  function fromText(text: string): string {
    try {
      JSON.parse(text);
    } catch {
      refuse("is not a JSON document.");
    }
    return text;
  }
  return {
    fromText,
    fromValue(value) {
      if (!(value instanceof Untyped && value.syntax === "xml")) return toJson(asDocument(value), "");
      const document = tryParseJson(fromText(value.text));
      return document === undefined ? value.text : toJson(document, "");
    },
    toValue(cell) {
      const document = tryParseJson(cell);
      // JSON's null would load as SQL NULL, and a document with the marker key as a stored value.
      const isMistakable = document === null || (document instanceof Map && document.has(STORED_KEY));
      if (document === undefined) return new Stored("json", cell);
      return isMistakable ? new Stored("json", toJson(document, "")) : document;
    },
    checkLimits: hasBinaryNumbers ? (cell) => refuseRoundedNumbers(tryParseJson(cell)) : undefined,
    meaning(cell) {
      const document = tryParseJson(cell);
      return document === undefined ? cell : toJson(normalized(document), "");
    },
  };
}
