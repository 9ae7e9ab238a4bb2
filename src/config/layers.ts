import { resolve } from "node:path";
import type { LoadedConfig } from "./config.js";

/** The mappings whose entries add up. */
const MAPPINGS = ["databases", "profiles", "replace"] as const;

/**
 * A config over a preset. The paths of each start at its own folder. What they say of the models is joined only once
 * the tables are known.
 */
export function layered(name: string, under: LoadedConfig, over: LoadedConfig): LoadedConfig {
  const hasPaths = (["database", "databases", "modelsPath", "fixtureDirs"] as const).some(
    (key) => over[key] !== undefined,
  );
  const { models, patterns, knownBy, presets = [], ...lower } = hasPaths ? anchored(under) : under;
  const upper = Object.entries(over).filter(([, value]) => value !== undefined);
  return {
    ...lower,
    ...Object.fromEntries([...upper, ...MAPPINGS.map((key) => [key, { ...lower[key], ...over[key] }] as const)]),
    accept: [...(under.accept ?? []), ...(over.accept ?? [])],
    presets: [...presets, { name, models, patterns, knownBy }, ...(over.presets ?? [])],
    folder: hasPaths ? over.folder : under.folder,
    file: over.file,
  };
}

function anchored(config: LoadedConfig): LoadedConfig {
  const { folder, database, databases = {}, modelsPath, fixtureDirs } = config;
  const pathOf = (path: string): string => resolve(folder, path);
  function placeOf(name: string): string {
    const [, scheme = "", path] = /^(sqlite:|file:)?(?!\$\{)([^:]+)$/.exec(name) ?? [];
    return path === undefined || Object.hasOwn(databases, name) ? name : scheme + pathOf(path);
  }
  return {
    ...config,
    database: database && placeOf(database),
    databases: Object.fromEntries(Object.entries(databases).map(([name, place]) => [name, placeOf(place)])),
    modelsPath: modelsPath && pathOf(modelsPath),
    fixtureDirs: fixtureDirs?.map(pathOf),
  };
}
