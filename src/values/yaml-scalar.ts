import { Numeral, refuse } from "./value.js";

const INTEGER = /^[+-]?\d[\d_]*$/;
const OTHER_BASE = /^([+-]?)(0x[\da-fA-F_]+|0b[01_]+|0o[0-7_]+)$/;
const FLOAT = /^[+-]?(?:\d[\d_]*\.[\d_]*|\.\d[\d_]*)(?:[eE][+-]\d+)?$/;

/** Numbers to YAML 1.2, and text to PyYAML, which therefore writes them without quotes. */
const ONLY_IN_1_2 = /^[+-]?0o|^[+-]\./;

/** A plain YAML scalar as PyYAML reads it, for places where no column gives it a type. */
export function resolveYamlScalar(text: string): boolean | Numeral | string {
  if (/^(?:true|True|TRUE|yes|Yes|YES|on|On|ON)$/.test(text)) return true;
  if (/^(?:false|False|FALSE|no|No|NO|off|Off|OFF)$/.test(text)) return false;
  return ONLY_IN_1_2.test(text) ? text : resolveYamlNumber(text);
}

/** For a column of numbers, where either version's spelling will do. */
export function resolveYamlNumber(text: string): Numeral | string {
  const digits = text.replace(/^\+|_/g, "");
  if (INTEGER.test(text)) {
    if (/^-?0+[1-7][0-7]+$/.test(digits)) {
      refuse("is ambiguous: YAML 1.1 reads a leading zero as octal, and YAML 1.2 does not. Quote it or drop the zero.");
    }
    return /^-?0\d*[89]/.test(digits) ? text : new Numeral(String(BigInt(digits)));
  }
  const other = OTHER_BASE.exec(digits);
  if (other && OTHER_BASE.test(text)) return new Numeral(other[1]! + String(BigInt(other[2]!)));
  if (!FLOAT.test(text)) return text;
  return new Numeral(
    digits
      .replace(/^(-?)0*(?=\d)/, "$1")
      .replace(/(?<!\d)\./, "0.")
      .replace(/\.(?!\d)/, ".0"),
  );
}
