import { pathToFileURL } from "node:url";
import { codeOf } from "./errors.js";

const NEEDS_COMPILER = /^ERR_(MODULE_NOT_FOUND|UNSUPPORTED_DIR_IMPORT|UNKNOWN_FILE_EXTENSION)$/;

/** Imports a user's CommonJS, ES or TypeScript module. */
export async function importModule(path: string): Promise<Record<string, unknown>> {
  if (!/\.[cm]?ts$/.test(path)) {
    try {
      return (await import(pathToFileURL(path).href)) as Record<string, unknown>;
    } catch (error) {
      // Modules written for a bundler leave out extensions, or import TypeScript.
      if (!NEEDS_COMPILER.test(codeOf(error) ?? "")) throw error;
    }
  }
  const { createJiti } = await import("jiti");
  return createJiti(path, { fsCache: false }).import(path);
}
