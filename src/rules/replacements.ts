import type { RunOptions } from "../config/config.js";
import type { Project } from "../project.js";
import { Replacer } from "../references/documents/replace.js";
import { DbgraftError } from "../support/errors.js";
import type { Policy } from "./policy.js";

function pairOf(text: string): [from: string, to: string] {
  const at = text.indexOf("=");
  if (at > 0) return [text.slice(0, at), text.slice(at + 1)];
  throw new DbgraftError("USAGE", "--replace takes FROM=TO, as in https://stage.example=https://live.example.");
}

/** The command line outranks the config. Undefined if nothing is to be replaced. */
export function readReplacements(
  policy: Policy,
  { config }: Project,
  { replace = [] }: RunOptions,
): Replacer | undefined {
  const given =
    typeof replace === "string" || Array.isArray(replace) ? [replace].flat().map(pairOf) : Object.entries(replace);
  const pairs = new Map([...Object.entries(config.replace ?? {}), ...given]);
  if (pairs.has("")) throw new DbgraftError("USAGE", "an empty text cannot be replaced. Name the text that is to go.");
  if (pairs.size === 0 || policy.isSameInstallation) return undefined;
  // A base may be a backup of either side, and what reads as ours already stays, even if it holds the other's text.
  const ours = policy.matchesRows ? [] : [...pairs.values()].filter(Boolean).map((to) => [to, to] as const);
  return new Replacer(new Map([...ours, ...pairs]));
}
