import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";

const ENDING = ".yaml";

/** The files of the presets that come with the package, by name. */
export function shippedPresets(): Map<string, string> {
  const folder = fileURLToPath(new URL("../../presets/", import.meta.url));
  return new Map(readdirSync(folder).map((file) => [file.slice(0, -ENDING.length), folder + file]));
}
