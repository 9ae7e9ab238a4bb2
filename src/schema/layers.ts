// What two configs say of one model, where the upper outranks the lower.
import { isDeepStrictEqual } from "node:util";
import type { ModelSettings } from "./settings.js";

/** Settings that are one thing, though they are mappings. */
const WHOLE = ["tree", "formerly"];
/** Lists that add up. */
const LISTS = ["local", "cache", "matchBy", "warn"];
/** Settings with rules for each field, which add up. */
const RULES = ["references", "resolve", "distinct"];

type Mapping = Record<string, unknown>;

const isObject = (value: unknown): value is Mapping => typeof value === "object" && value !== null;

/** Of two rules that speak of the same rows and places, the lower goes. */
function addedUp(under: unknown, over: unknown, placeOf: (item: Mapping) => unknown = (item) => item): unknown {
  if (!isObject(under) || !isObject(over)) return over;
  const upper = [over].flat();
  const isRestated = (item: Mapping): boolean => upper.some((one) => isDeepStrictEqual(placeOf(one), placeOf(item)));
  return [...upper, ...[under].flat().filter((item) => !isRestated(item))];
}

function byKey(under: Mapping, over: Mapping, join: (under: unknown, over: unknown, key: string) => unknown): Mapping {
  const lower = new Map(Object.entries(under));
  const upper = Object.entries(over).filter(([, value]) => value !== undefined);
  return Object.fromEntries([
    ...lower,
    ...upper.map(([key, value]) => [key, join(lower.get(key), value, key)] as const),
  ]);
}

export function joinSettings(under: ModelSettings, over: ModelSettings): ModelSettings {
  return byKey({ ...under }, { ...over }, (lower, upper, key) => {
    if (LISTS.includes(key)) return addedUp(lower, upper);
    if (!isObject(lower) || !isObject(upper) || Array.isArray(upper) || WHOLE.includes(key)) return upper;
    return byKey(lower, upper, (lowerRules, upperRules) =>
      RULES.includes(key)
        ? addedUp(lowerRules, upperRules, ({ path, pattern, when }) => [path, pattern, when])
        : upperRules,
    );
  });
}
