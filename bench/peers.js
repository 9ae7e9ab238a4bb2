// What dbgraft is compared with. Each is undefined where it is not installed.
import { measure, succeeds } from "./measure.js";
import { TABLES } from "./store.js";
import { here, sqlitePath } from "./workshop.js";

export function findDjango() {
  const python = ["python3", "/usr/bin/python3"].find((program) => succeeds(program, "-c", "import django, psycopg2"));
  return (
    python && ((url, ...words) => measure([python, "-B", here("django_site/manage.py"), ...words], { SITE_DB: url }))
  );
}

/** The sqlite3 shell's .dump, or COPY through psql. A restore is one transaction. */
export function findNativeTool(workshop) {
  const file = (table = "all") => workshop.file(`${table}.native`);
  if (workshop.engine.name === "postgres") {
    const commands = (direction) => TABLES.flatMap((table) => ["-c", `\\copy ${table} ${direction} '${file(table)}'`]);
    const copy = (direction) => (url) => measure(["psql", "-Xq1", url, ...commands(direction)]);
    return succeeds("psql", "--version") ? { dump: copy("TO"), restore: copy("FROM") } : undefined;
  }
  if (!succeeds("sqlite3", "--version")) return undefined;
  const shell = (url, ...commands) => measure(["sqlite3", "-bail", sqlitePath(url), ...commands]);
  return {
    dump: (url) => shell(url, `.output ${file()}`, ".dump --data-only --nosys"),
    restore: (url) => shell(url, "BEGIN", `.read ${file()}`, "COMMIT"),
  };
}
