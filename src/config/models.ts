import { existsSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Orm } from "../schema/sources/sequelize-types.js";
import { DbgraftError, messageOf } from "../support/errors.js";
import { importModule } from "../support/import-module.js";
import type { LoadedConfig } from "./config.js";

const ENDINGS = ["", ".js", ".cjs", ".mjs", ".ts", ".cts", ".mts"];

/** The user's Sequelize instance, if there is one. */
export async function loadModels(given: string | object | undefined, config: LoadedConfig): Promise<Orm | undefined> {
  if (typeof given === "object") return (await findInstance(given, 0)) ?? noInstance("`models`");
  const path = given === undefined ? config.modelsPath && resolve(config.folder, config.modelsPath) : resolve(given);
  if (!path) return undefined;
  const candidates = [path, join(path, "index")].flatMap((stem) => ENDINGS.map((ending) => stem + ending));
  const file = candidates.find((candidate) => existsSync(candidate) && statSync(candidate).isFile());
  if (!file) {
    throw new DbgraftError("CONFIG", `the models ${path} are neither a module nor a folder with an index module.`);
  }
  const orm = await importModule(file)
    .then((module) => findInstance(module, 0))
    .catch((cause: unknown) => {
      throw new DbgraftError("CONFIG", `cannot load the models from ${file}: ${messageOf(cause)}`, { cause });
    });
  if (orm && Object.keys(orm.models).length === 0) {
    throw new DbgraftError(
      "CONFIG",
      `the Sequelize instance in ${file} has no models. Name the module that defines them.`,
    );
  }
  return orm ?? noInstance(file);
}

function noInstance(place: string): never {
  throw new DbgraftError(
    "CONFIG",
    `${place} gives no Sequelize instance. Export one, { sequelize }, or a function that returns one.`,
  );
}

/** By shape, since the user's Sequelize is not ours. */
async function findInstance(exported: unknown, depth: number): Promise<Orm | undefined> {
  if (exported === null || (typeof exported !== "object" && typeof exported !== "function") || depth > 4) {
    return undefined;
  }
  const candidate = exported as Partial<Orm> & { sequelize?: unknown; default?: unknown };
  if (candidate.models && typeof candidate.getQueryInterface === "function") return candidate as Orm;
  const inner: unknown = await (candidate.sequelize ?? candidate.default);
  if (inner !== undefined) return findInstance(inner, depth + 1);
  return typeof exported === "function" ? findInstance(await (exported as () => unknown)(), depth + 1) : undefined;
}
