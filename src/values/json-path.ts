import { tryParseJson } from "./json-parser.js";
import type { JsonSteps } from "./json-scan.js";

/** A key, a position, or undefined for any; `atAnyDepth` is JSONPath's `..`. */
interface Selector {
  step?: string | number;
  atAnyDepth: boolean;
}

export type JsonPath = Selector[];

const NAME = String.raw`[\p{L}_$][\p{L}\p{N}_$-]*`;
const BRACKETED = String.raw`\[(?:\*|(\d+)|("(?:[^"\\]|\\.)*")|'([^'\\]*)')\]`;
const SELECTOR = new RegExp(String.raw`(?:(\.\.)|\.)(?:\*|(${NAME}))|(\.\.)?${BRACKETED}`, "guy");
const PLAIN_KEY = new RegExp(`^${NAME}$`, "u");

/** The part of JSONPath that names places without looking at values. Undefined for anything else. */
export function parseJsonPath(text: string): JsonPath | undefined {
  if (!text.startsWith("$")) return undefined;
  const matches = [...text.slice(1).matchAll(SELECTOR)];
  if (matches.map(([whole]) => whole).join("") !== text.slice(1)) return undefined;
  return matches.map(([, dots, name, dotsBeforeBracket, position, doubleQuoted, singleQuoted]) => {
    const key = name ?? singleQuoted ?? (doubleQuoted && (tryParseJson(doubleQuoted) as string));
    return { step: position === undefined ? key : Number(position), atAnyDepth: Boolean(dots ?? dotsBeforeBracket) };
  });
}

export function matchesPath(path: JsonPath, steps: JsonSteps, selectorAt = 0, stepAt = 0): boolean {
  const selector = path[selectorAt];
  if (!selector || stepAt === steps.length) return !selector && stepAt === steps.length;
  const fits = selector.step === undefined || selector.step === steps[stepAt];
  if (fits && matchesPath(path, steps, selectorAt + 1, stepAt + 1)) return true;
  return selector.atAnyDepth && matchesPath(path, steps, selectorAt, stepAt + 1);
}

/** The path of all places like this one: any position, and any key that is itself a number or a UUID. */
export function generalPath(steps: JsonSteps): string {
  const selectors = steps.map((step) => {
    if (typeof step === "number") return "[*]";
    if (/^(\d+|[\da-f-]{32,36})$/i.test(step)) return ".*";
    return PLAIN_KEY.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`;
  });
  return `$${selectors.join("")}`;
}
