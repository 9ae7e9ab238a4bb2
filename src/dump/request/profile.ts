import type { DumpSettings, LoadedConfig } from "../../config/config.js";
import { DbgraftError } from "../../support/errors.js";
import { listOf, suggest } from "../../support/text.js";

/** A profile's lists that narrow or hide are added to. All else is replaced. */
const ADDED_TO = ["where", "exclude", "omit", "mask"] as const;

const isGiven = (value: unknown): boolean => value !== undefined && !(Array.isArray(value) && value.length === 0);

export function withProfile<Options extends DumpSettings & { profile?: string }>(
  options: Options,
  config: LoadedConfig,
): Options {
  if (options.profile === undefined) return options;
  const profiles = new Map(Object.entries(config.profiles ?? {}));
  const profile = profiles.get(options.profile);
  if (!profile) {
    const advice = suggest(options.profile, profiles.keys()) || " The config has no profiles.";
    throw new DbgraftError("USAGE", `unknown profile "${options.profile}".${advice}`);
  }
  const given = Object.entries(options).filter(([, value]) => isGiven(value));
  const added = ADDED_TO.map((name) => [name, [...listOf(profile[name]), ...listOf(options[name])]]);
  return { ...profile, ...Object.fromEntries([...given, ...added]) } as Options;
}
