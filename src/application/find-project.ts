import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { parseEnv } from "node:util";
import { DbgraftError, messageOf } from "../support/errors.js";
import { tryParseJson } from "../values/json-parser.js";

const RC_FILE = ".sequelizerc";

/** Where sequelize-cli would find the models. The `.env` there is read, since they may need it. */
export function findSequelizeProject(): { folder: string; modelsPath: string } | undefined {
  const folder =
    nearestFolder(process.cwd(), (one) => existsSync(join(one, RC_FILE))) ??
    nearestFolder(process.cwd(), (one) => existsSync(join(one, "models/index.js")));
  if (folder === undefined) return undefined;
  readEnvironment(join(folder, ".env"));
  const settings = existsSync(join(folder, RC_FILE)) ? readSettings(folder) : {};
  return { folder, modelsPath: resolve(folder, settings["models-path"] ?? settings.modelsPath ?? "models") };
}

function nearestFolder(folder: string, fits: (folder: string) => boolean): string | undefined {
  if (fits(folder)) return folder;
  return dirname(folder) === folder ? undefined : nearestFolder(dirname(folder), fits);
}

function readEnvironment(file: string): void {
  if (!existsSync(file)) return;
  const variables = parseEnv(readFileSync(file, "utf8").replace(/^\uFEFF/, "")) as Record<string, string>;
  for (const [name, value] of Object.entries(variables)) process.env[name] ??= value;
}

/** It is JSON or CommonJS, and its paths start at the working folder, where sequelize-cli expects to be run. */
function readSettings(folder: string): Record<string, string | undefined> {
  const file = join(folder, RC_FILE);
  const before = process.cwd();
  try {
    const text = readFileSync(file, "utf8");
    if (tryParseJson(text) !== undefined) return JSON.parse(text) as Record<string, string>;
    if (folder !== before) process.chdir(folder);
    return createRequire(file)(file) as Record<string, string>;
  } catch (cause) {
    throw new DbgraftError("CONFIG", `${file}: ${messageOf(cause)}`, { cause });
  } finally {
    if (process.cwd() !== before) process.chdir(before);
  }
}
