// WAGTAIL_PYTHON names a Python that has Wagtail. `.ci/run` makes one where it has micromamba.
import { execFileSync } from "node:child_process";
import { copyFileSync } from "node:fs";
import test from "ava";
import { on, ROOT } from "./harness.js";

const python = process.env.WAGTAIL_PYTHON;
const MANAGE = `${ROOT}test/support/wagtail_site/manage.py`;

export function site(world, name, original) {
  const file = world.path(`${name}.db`);
  if (original) copyFileSync(original.file, file);
  const env = { ...process.env, SITE_DB: file, DBGRAFT_PYTHON: python };
  const manage = (...words) => execFileSync(python, ["-B", MANAGE, ...words], { env, encoding: "utf8", stdio: "pipe" });
  return {
    file,
    manage,
    call: (...words) => JSON.parse(manage("call", ...words) || "null"),
    run: (...words) => world.cli([...words, "--models", MANAGE], { env }),
  };
}

/** With only the rows that each site is born with. */
export function emptySite(world, name) {
  const empty = site(world, name);
  world.write("press_migrations/__init__.py", "");
  empty.manage("makemigrations", "press");
  empty.manage("migrate");
  return empty;
}

export function withWagtail(title, body) {
  if (python) on("sqlite", title, body);
  else test.skip(`${title} (WAGTAIL_PYTHON is not set)`, () => {});
}
