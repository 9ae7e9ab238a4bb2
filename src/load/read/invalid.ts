import { DbgraftError, withFacts } from "../../support/errors.js";
import type { Value } from "../../values/value.js";

export const NOT_LOADABLE =
  "Output of --expand or --flat cannot be loaded. For a subset that loads on its own, dump with --with-dependencies.";

export function invalid(problem: string): never {
  throw new DbgraftError("FIXTURE", problem);
}

/** @param rest What follows the field's name, with its own space or colon. */
export function invalidField(name: string, rest: string): never {
  throw withFacts(new DbgraftError("FIXTURE", `field "${name}"${rest}`), { startsWithPart: true });
}

/** Whether a field's value is an object that `--expand` nested there. */
export function isExpanded(value: Value): boolean {
  const first = Array.isArray(value) ? value[0] : value;
  return first instanceof Map && first.has("model") && first.get("fields") instanceof Map;
}
