import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import type { Site } from "../schema/sources/django-site-types.js";
import { assetPath } from "../support/assets.js";
import { codeOf, DbgraftError } from "../support/errors.js";

function python(): string {
  const { DBGRAFT_PYTHON, VIRTUAL_ENV } = process.env;
  if (DBGRAFT_PYTHON) return DBGRAFT_PYTHON;
  return VIRTUAL_ENV ? join(VIRTUAL_ENV, process.platform === "win32" ? "Scripts" : "bin", "python") : "python3";
}

/** Runs the site's Python once. */
export async function describeSite(manage: string): Promise<Site> {
  if (!existsSync(manage)) throw new DbgraftError("CONFIG", `the models ${manage} do not exist.`);
  const program = python();
  // The script runs in the site's folder, where a relative path would lead elsewhere.
  const path = /[\\/]/.test(program) ? resolve(program) : program;
  const words = ["-B", assetPath("python/describe_site.py"), manage];
  try {
    const { stdout } = await promisify(execFile)(path, words, { cwd: dirname(manage), maxBuffer: Infinity });
    return JSON.parse(stdout) as Site;
  } catch (error) {
    // The error also holds the output, which has the site's passwords.
    const traceback = (error as { stderr?: string }).stderr?.trim() ?? "";
    const reason = codeOf(error) === "ENOENT" ? "there is no such program" : traceback.split("\n").at(-1);
    const advice = "Activate the site's virtual environment, or name its Python in DBGRAFT_PYTHON.";
    throw new DbgraftError("CONFIG", `cannot load the models from ${manage} with ${program}: ${reason}\n${advice}`, {
      cause: new Error(traceback),
    });
  }
}
