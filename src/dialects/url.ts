import { DbgraftError } from "../support/errors.js";

export interface ServerUrl {
  user: string;
  password: string;
  /** PostgreSQL takes several, and tries each in turn. */
  hosts: { host: string; port: string }[];
  database: string;
  parameters: Map<string, string>;
}

/** `URL` refuses forms that psql takes: a user with no host, and several hosts. */
export function parseServerUrl(url: string): ServerUrl {
  const match = /^\w+:\/\/(?:([^:/?]*)(?::([^/?]*))?@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/.exec(url);
  const [, user = "", password = "", hosts = "", database = "", query = ""] = match ?? malformed();
  if (database.includes("@")) malformed();
  const pairs = query.split("&").filter(Boolean);
  return {
    user: decode(user),
    password: decode(password),
    hosts: hosts.split(",").map((address) => {
      const [, bracketed, plain, port = ""] = /^(?:\[(.*)\]|([^:]*))(?::(\d*))?$/.exec(address) ?? malformed();
      return { host: decode(bracketed ?? plain!), port };
    }),
    database: decode(database),
    parameters: new Map(
      pairs.map((pair) => {
        const [, name, value] = /^([\w-]+)=(.*)$/.exec(pair) ?? malformed();
        return [name!, decode(value!)];
      }),
    ),
  };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return malformed();
  }
}

/** The URL is not repeated, since it may hold a password. */
function malformed(): never {
  const advice = "Write scheme://user:password@host:port/name, and percent-encode any @ / ? % in the password.";
  throw new DbgraftError("USAGE", `the database URL is malformed. ${advice}`);
}
