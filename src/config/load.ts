import { existsSync, statSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { DbgraftError, messageOf } from "../support/errors.js";
import { importModule } from "../support/import-module.js";
import { likelyLeftover } from "../support/pasted.js";
import { parseJson } from "../values/json-parser.js";
import type { Config, LoadedConfig } from "./config.js";
import { layered } from "./layers.js";
import { shippedPresets } from "./presets.js";

const FILE_NAMES = ["yaml", "yml", "json", "js", "mjs", "cjs", "ts"].map((ending) => `dbgraft.config.${ending}`);

/**
 * @param given A file or the config itself. Without it the nearest file upward is used, if there is one.
 * @param preset It goes beneath that config, and beneath the config's own preset.
 */
export async function loadConfig(given: string | Config | undefined, preset?: string): Promise<LoadedConfig> {
  const config = await loadOwnConfig(given);
  return preset === undefined ? config : layered(preset, await readPreset(preset, process.cwd()), config);
}

async function loadOwnConfig(given: string | Config | undefined): Promise<LoadedConfig> {
  if (typeof given === "object") return overPreset({ ...(await validate(given, "config")), folder: process.cwd() });
  const file = given ?? findUpward(process.cwd());
  return file === undefined ? { folder: process.cwd() } : readFileWithPresets(file, []);
}

/** @param above The files that have led to it. */
async function overPreset(config: LoadedConfig, above: string[] = []): Promise<LoadedConfig> {
  const { preset, folder } = config;
  return preset === undefined ? config : layered(preset, await readPreset(preset, folder, above), config);
}

/** By its name, or by its path from the folder. */
export async function readPreset(name: string, folder: string, above: string[] = []): Promise<LoadedConfig> {
  const shipped = shippedPresets();
  const file = shipped.get(name) ?? resolve(folder, name);
  if (above.includes(file)) throw new DbgraftError("CONFIG", `${file} is its own preset. Remove that key.`);
  if (statSync(file, { throwIfNoEntry: false })?.isFile()) return readFileWithPresets(file, above);
  const advice = `Correct its path, or name one of ${[...shipped.keys()].join(", ")}.`;
  throw new DbgraftError("CONFIG", `the preset ${file} does not exist. ${advice}`);
}

async function readFileWithPresets(file: string, above: string[]): Promise<LoadedConfig> {
  if (!existsSync(file)) {
    throw new DbgraftError(
      "CONFIG",
      `the config file ${file} does not exist. Correct the path, or leave out --config.`,
    );
  }
  const content = /\.[cm]?[jt]s$/.test(file) ? await readModule(file) : await readText(file);
  return overPreset({ ...content, folder: dirname(resolve(file)), file: resolve(file) }, [...above, resolve(file)]);
}

function findUpward(folder: string): string | undefined {
  const found = FILE_NAMES.map((name) => join(folder, name)).find((path) => existsSync(path));
  return found ?? (dirname(folder) === folder ? undefined : findUpward(dirname(folder)));
}

function unreadable(file: string): (cause: unknown) => never {
  return (cause) => {
    // The YAML parser goes on to quote the line, which may hold a password.
    throw new DbgraftError("CONFIG", `${file}: ${messageOf(cause).split(/:?\n/)[0]}`, { cause });
  };
}

async function readModule(file: string): Promise<Config> {
  const module = await importModule(resolve(file)).catch(unreadable(file));
  return validate(module.default ?? { ...module }, file);
}

async function readText(file: string): Promise<Config> {
  const bytes = await readFile(file).catch(unreadable(file));
  const text = new TextDecoder(bytes[0] === 0xff ? "utf-16le" : "utf-8").decode(bytes);
  try {
    return await validate((await parse(text).catch(unreadable(file))) ?? {}, file);
  } catch (cause) {
    const leftover = likelyLeftover(text);
    throw leftover
      ? new DbgraftError("CONFIG", `${file}, line ${leftover.line}: ${leftover.problem}.`, { cause })
      : cause;
  }
}

async function parse(text: string): Promise<unknown> {
  // Loading the YAML parser would be a tenth of a short command's time.
  const json = strictJson(text);
  if (json !== undefined) return json;
  // The parser knows no such line end, and would take all that follows for part of the comment.
  if (/(^|\s)#[^\r\n]*\r(?!\n)\s*\S/.test(text)) throw new Error("a comment has no end");
  return (await import("yaml")).parse(text, { merge: true, logLevel: "error" });
}

/** Undefined for any other text, and for a repeated key, which the YAML parser explains. */
function strictJson(text: string): unknown {
  try {
    parseJson(text);
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

async function validate(content: unknown, name: string): Promise<Config> {
  const mistakes = (await import("./shape.js")).findMistakes(content);
  if (mistakes.length === 0) return content as Config;
  throw new DbgraftError("CONFIG", mistakes.map((mistake) => `${name}: ${mistake}`).join("\n"));
}

/** Variables are read when a value is used, so that an unset one matters only to the database that needs it. */
export function expandVariables(text: string): string {
  return text.replace(/\$\{(\w+)\}/g, (_, name: string) => {
    const value = process.env[name];
    if (value) return value;
    throw new DbgraftError(
      "CONFIG",
      `the config needs the environment variable ${name}, which is not set. Set it, or give --database a URL.`,
    );
  });
}
