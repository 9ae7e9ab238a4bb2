import { distance } from "fastest-levenshtein";

/** The choice that a name may be a misspelling of. */
export function nearMiss(name: string, choices: Iterable<string>): string | undefined {
  const wanted = name.toLowerCase().slice(0, 200);
  const gap = (choice: string): number => {
    const lower = choice.toLowerCase();
    const lastPart = lower.slice(lower.lastIndexOf(".") + 1);
    return Math.min(distance(wanted, lower), distance(wanted, lastPart) + 0.5);
  };
  const [nearest] = [...choices].sort((a, b) => gap(a) - gap(b));
  return nearest !== undefined && gap(nearest) <= Math.max(2, wanted.length / 3) ? nearest : undefined;
}

/** A sentence to follow "there is no such name": the nearest name, else the choices. */
export function suggest(name: string, choices: Iterable<string>): string {
  const names = [...new Set(choices)];
  if (names.length === 0) return "";
  const nearest = nearMiss(name, names);
  if (nearest !== undefined) return ` Did you mean "${nearest}"?`;
  return ` Choose from: ${names.slice(0, 12).join(", ")}${names.length > 12 ? ", ..." : "."}`;
}

/** One UTF-16 code unit as JSON and YAML escape it. */
export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

export function abbreviate(text: string, length = 120): string {
  return text.length > length ? `${text.slice(0, length).toWellFormed()}...` : text;
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}

export function countNewlines(text: string, start = 0, end = text.length): number {
  let total = 0;
  for (let at = text.indexOf("\n", start); at !== -1 && at < end; at = text.indexOf("\n", at + 1)) total++;
  return total;
}

/** Orders by code unit, so that the result does not depend on the locale. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}

/** Splits the values of an option that takes commas and may be repeated. */
export function splitList(values: string | readonly string[] | undefined): string[] {
  return listOf(values)
    .flatMap((value) => value.split(","))
    .map((value) => value.trim())
    .filter(Boolean);
}

export function listOf(values: string | readonly string[] | undefined): readonly string[] {
  return typeof values === "string" ? [values] : (values ?? []);
}

// eslint-disable-next-line no-control-regex -- they are what is looked for
const CONTROL_CHARACTER = /[\0-\b\v-\x1f\x7f-\x9f]/g;

/** Names and values from files and databases must not steer a terminal. The result is still the same as JSON. */
export function printable(text: string): string {
  return text.replace(CONTROL_CHARACTER, unicodeEscape);
}

/** For a command that the user is to paste. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}

/** A regular expression that finds just this text. */
export function literalPattern(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}
