import type { Model } from "../schema/model.js";
import { prefixesOf } from "../schema/presets.js";
import type { LoadedConfig } from "./config.js";
import { readPreset } from "./load.js";
import { shippedPresets } from "./presets.js";

/** The name of a preset that is for these tables, unless the config has one for an application already. */
export async function recognisePreset(
  { presets = [], folder }: LoadedConfig,
  models: Model[],
): Promise<string | undefined> {
  const tables = models.map(({ table }) => table);
  for (const name of presets.some(({ knownBy }) => knownBy) ? [] : shippedPresets().keys()) {
    const { knownBy = [] } = await readPreset(name, folder);
    if (prefixesOf(knownBy, tables).length > 0) return name;
  }
  return undefined;
}

export const presetAdvice = (name: string): string =>
  `The preset ${name} knows these tables, and may answer all this. Give --preset ${name}.`;
