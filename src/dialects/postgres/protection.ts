import type { Client } from "pg";
import type { Parameters } from "./parameters.js";
import { DbgraftError } from "../../support/errors.js";
import { suggest } from "../../support/text.js";

// What a URL or the environment demands of a connection is met, or else the connection is refused.

/** libpq obeys these, and the driver cannot. Each may have the values that demand nothing. */
const UNMET_VARIABLES = new Map([
  ["PGREQUIREAUTH", []],
  ["PGREQUIREPEER", []],
  ["PGSSLCRLDIR", []],
  ["PGREQUIRESSL", ["0"]],
  ["PGSSLCERTMODE", ["allow"]],
  ["PGSSLMINPROTOCOLVERSION", ["TLSv1", "TLSv1.1", "TLSv1.2"]],
]);
const LEVELS = ["disable", "prefer", "require"];
const BOUND_MECHANISM = "SCRAM-SHA-256-PLUS";

function refuse(problem: string): never {
  throw new DbgraftError("CONNECTION", problem);
}

/** The `sslmode` that meets all demands. */
export function sslModeFor(parameters: Parameters): string {
  const { sslmode, sslrootcert, gssencmode, channel_binding: binding } = parameters;
  for (const [name, value] of Object.entries({ gssencmode, channel_binding: binding })) {
    if (value !== undefined && !LEVELS.includes(value)) {
      throw new DbgraftError("USAGE", `unknown ${name} "${value}".${suggest(value, LEVELS)}`);
    }
  }
  for (const [name, harmless] of UNMET_VARIABLES) {
    const value = process.env[name];
    if (value && !harmless.includes(value)) refuse(`dbgraft cannot meet what ${name} demands. Unset it to do without.`);
  }
  if (gssencmode === "require") {
    refuse("gssencmode=require cannot be met: dbgraft has no GSSAPI. Use sslmode=verify-full.");
  }
  if (sslrootcert !== "system") return sslmode ?? "prefer";
  if (sslmode !== undefined && sslmode !== "verify-full") {
    refuse(`sslrootcert=system needs sslmode=verify-full, not ${sslmode}.`);
  }
  return "verify-full";
}

/** The driver only prefers channel binding. This demands it, before the password is given out. */
export class ChannelBinding {
  private isOffered = false;
  private isProven = false;

  /** Before it connects. */
  watch({ connection }: Client, isEncrypted: boolean): void {
    connection.on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
      this.isOffered = isEncrypted && mechanisms.includes(BOUND_MECHANISM);
    });
    for (const weaker of ["authenticationCleartextPassword", "authenticationMD5Password"]) {
      connection.on(weaker, () => (this.isOffered = false));
    }
    connection.on("authenticationSASLFinal", () => (this.isProven = this.isOffered));
  }

  beforePassword(): void {
    if (!this.isOffered) throw new Error("channel_binding=require, and the server does not offer it");
  }

  afterConnecting(): void {
    if (!this.isProven) throw new Error("channel_binding=require, and the server has let us in without it");
  }
}
