import { readFileSync } from "node:fs";
import type { SslOptions } from "mysql2";
import { DbgraftError, messageOf } from "../../support/errors.js";
import type { Observer } from "../../support/observer.js";
import { suggest } from "../../support/text.js";
import type { Lease, Session } from "../session.js";
import { parseServerUrl } from "../url.js";
import { Driver } from "./driver.js";
import { MysqlSession } from "./session.js";

const PARAMETERS = ["socket", "socketPath", "ssl-mode", "ssl-ca", "ssl-cert", "ssl-key", "charset"];
const SSL_MODES = ["DISABLED", "PREFERRED", "REQUIRED", "VERIFY_CA", "VERIFY_IDENTITY"];

function requireOneOf(choices: string[], what: string, name: string): void {
  if (!choices.includes(name)) throw new DbgraftError("USAGE", `unknown ${what} "${name}".${suggest(name, choices)}`);
}

export async function open(url: string, _folder: string, observer: Observer): Promise<Session> {
  const { user, password, hosts, database, parameters } = parseServerUrl(url);
  for (const name of parameters.keys()) requireOneOf(PARAMETERS, "connection parameter", name);
  const mode = parameters.get("ssl-mode")?.toUpperCase() ?? (parameters.has("ssl-ca") ? "VERIFY_CA" : "PREFERRED");
  requireOneOf(SSL_MODES, "ssl-mode", mode);
  if (!database) throw new DbgraftError("USAGE", "the URL names no database. Write mysql://user@host/name.");
  const host = hosts[0]!.host || "localhost";
  const port = Number(hosts[0]!.port) || 3306;
  const socketPath = parameters.get("socket") ?? parameters.get("socketPath");
  const { createConnection } = await import("mysql2");

  async function attempt(ssl: SslOptions | undefined): Promise<Session> {
    const connection = createConnection({
      ...{ host, port, socketPath, user, database, ssl },
      password: password || process.env.MYSQL_PWD,
      charset: "utf8mb4_general_ci",
      flags: ["-LOCAL_FILES"],
    });
    // A lost connection also fails the statement in progress, or the next one, and is reported there.
    connection.on("error", () => undefined);
    await new Promise<void>((resolve, reject) => connection.connect((error) => (error ? reject(error) : resolve())));
    const release = (): Promise<void> => new Promise((resolve) => connection.end(() => resolve()));
    return adopt(connection, { borrowed: false, nested: false, release }, observer);
  }

  try {
    if (mode === "DISABLED" || (socketPath && mode === "PREFERRED")) return await attempt(undefined);
    return await attempt(tlsOptions(mode, parameters)).catch((error: Error & { code?: string }) =>
      mode === "PREFERRED" && error.code === "HANDSHAKE_NO_SSL_SUPPORT" ? attempt(undefined) : Promise.reject(error),
    );
  } catch (cause) {
    const place = socketPath ?? `${host}:${port}`;
    throw new DbgraftError("CONNECTION", `cannot connect to MySQL or MariaDB at ${place}: ${messageOf(cause)}`, {
      cause,
    });
  }
}

export function adopt(connection: object, lease: Lease, observer: Observer): Promise<Session> {
  return Promise.resolve(new MysqlSession(new Driver(connection, observer), lease, observer));
}

function tlsOptions(mode: string, parameters: Map<string, string>): SslOptions {
  const read = (name: string): Buffer | undefined =>
    parameters.has(name) ? readFileSync(parameters.get(name)!) : undefined;
  const ca = read("ssl-ca");
  const cert = read("ssl-cert");
  const key = read("ssl-key");
  return { ca, cert, key, rejectUnauthorized: mode.startsWith("VERIFY"), verifyIdentity: mode === "VERIFY_IDENTITY" };
}
