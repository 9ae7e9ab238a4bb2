import { resolve } from "node:path";
import type { SiteDatabase } from "../schema/sources/django-site-types.js";
import { DbgraftError } from "../support/errors.js";

/** Options that only tune Django's driver, and say nothing of where or how safely it connects. */
const TUNING =
  /^(isolation_level|server_side_binding|pool(\..*)?|cursor_factory|prepare_threshold|charset|collation|init_command|sql_mode|use_unicode|autocommit|local_infile|compress|(connect|read|write)_timeout)$/;
const MYSQL_PARAMETERS = new Map([
  ["ssl_mode", "ssl-mode"],
  ["ssl.ca", "ssl-ca"],
  ["ssl.cert", "ssl-cert"],
  ["ssl.key", "ssl-key"],
  ["unix_socket", "socket"],
]);

/** One of a site's `DATABASES` as a URL. */
export function urlOf(alias: string, database: SiteDatabase, folder: string): string {
  const { engine, name, host } = database;
  const refuse = (problem: string): never => {
    throw new DbgraftError("CONFIG", `the site's database "${alias}" ${problem}. Give a URL as --database.`);
  };
  const options = Object.entries(database.options).filter(([option]) => !TUNING.test(option));
  if (engine === "sqlite") return `sqlite:${resolve(folder, name.replace(/^file:([^?]*).*/, "$1"))}`;
  if (engine === "postgresql") {
    return serverUrl("postgres", { ...database, host: "" }, postgresParameters(host, options));
  }
  if (engine !== "mysql") return refuse(`is of the kind "${engine}", which dbgraft does not know`);
  const isSocket = host.startsWith("/");
  const parameters = new Map(isSocket ? [["socket", host]] : []);
  for (const [option, value] of options.filter(([option]) => option !== "ssl")) {
    parameters.set(
      MYSQL_PARAMETERS.get(option) ?? refuse(`has the option "${option}", which dbgraft cannot follow`),
      value,
    );
  }
  const needsTls = "ssl" in database.options && !parameters.has("ssl-mode") && !parameters.has("ssl-ca");
  if (needsTls) parameters.set("ssl-mode", "REQUIRED");
  return serverUrl("mysql", { ...database, host: isSocket ? "" : host }, [...parameters]);
}

/** Django hands the options to libpq, but for the role, which it sets itself. */
function postgresParameters(host: string, options: [string, string][]): [string, string][] {
  const parameters = new Map([["host", host], ...options]);
  const role = parameters.get("assume_role");
  parameters.delete("assume_role");
  if (role) parameters.set("options", `${parameters.get("options") ?? ""} -c role=${role.replace(/[\s\\]/g, "\\$&")}`);
  return [...parameters];
}

function serverUrl(scheme: string, database: SiteDatabase, parameters: [string, string][]): string {
  const { user, password, host, port, name } = database;
  const login = `${encodeURIComponent(user)}:${encodeURIComponent(password)}`;
  const address = `${host.includes(":") ? `[${host}]` : host}:${port}`;
  const query = parameters.map(([key, value]) => `${key}=${encodeURIComponent(value)}`).join("&");
  return `${scheme}://${login}@${address}/${encodeURIComponent(name)}?${query}`;
}
