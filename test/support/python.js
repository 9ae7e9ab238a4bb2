import { spawnSync } from "node:child_process";
import test from "ava";
import { on } from "./harness.js";

const DRIVERS = { sqlite: "yaml", postgres: "psycopg2", mysql: "MySQLdb" };

/** One that has Django and this engine's driver. TEST_PYTHON names another, for another version of Django. */
export function pythonFor(engine) {
  if (process.env.TEST_PYTHON) return process.env.TEST_PYTHON;
  return ["python3", "/usr/bin/python3"].find(
    (program) => spawnSync(program, ["-c", `import django, ${DRIVERS[engine]}`]).status === 0,
  );
}

export function withDjango(engines, title, body) {
  for (const engine of engines.split(" ")) {
    const python = pythonFor(engine);
    if (python) on(engine, title, (t, world) => body(t, world, python));
    else test.skip(`${engine}: ${title} (Django or its driver is not installed)`, () => {});
  }
}
