import type { Session } from "../session.js";
import type { Driver } from "./driver.js";
import { quoteText } from "./values.js";

const SETTINGS = {
  // Strict, so that nothing is cut; an id of 0 and zero dates are values like any other.
  sql_mode: "'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION'",
  time_zone: "'+00:00'",
  character_set_client: "'utf8mb4'",
  character_set_results: "'utf8mb4'",
  collation_connection: "'utf8mb4_general_ci'",
  group_concat_max_len: "1073741824",
  sql_select_limit: "18446744073709551615",
  sql_safe_updates: "0",
  foreign_key_checks: "1",
  // The transaction waits for whoever reads the dump or writes the fixture.
  wait_timeout: "2147483",
};

/** Not every server has these. */
const WHERE_KNOWN = {
  // MySQL would answer with a day-old AUTO_INCREMENT.
  information_schema_stats_expiry: "0",
  idle_transaction_timeout: "0",
  idle_readonly_transaction_timeout: "0",
  idle_write_transaction_timeout: "0",
  // MariaDB would refuse to lock a row that is newer than the transaction, where the run wants just that row.
  innodb_snapshot_isolation: "OFF",
  // A chain of rows may be of any length. MySQL would refuse to follow it past a thousand, and MariaDB would stop there.
  cte_max_recursion_depth: "4294967295",
  max_recursive_iterations: "4294967295",
  // A node of a cluster first applies what the others have committed.
  wsrep_sync_wait: "1",
};

export interface Server {
  isMariadb: boolean;
  isCluster: boolean;
  maxPacket: number;
  sortBuffer: number;
  /** The assignments that bring the connection's own settings back. */
  restoring: string[];
}

/** Sets the session up, and tells what it has found. */
export async function prepareSession(driver: Driver): Promise<Server> {
  const wanted = Object.entries({ ...SETTINGS, ...WHERE_KNOWN });
  const names = [...wanted.map(([name]) => name), "version", "max_allowed_packet", "sort_buffer_size", "wsrep_on"];
  const rows = await driver.rows(`SHOW SESSION VARIABLES WHERE Variable_name IN ('${names.join("', '")}')`);
  const found = new Map(rows.map(([name, value]) => [name, value ?? ""]));
  const known = wanted.filter(([name]) => found.has(name));
  await driver.run(`SET SESSION ${known.map((setting) => setting.join(" = ")).join(", ")}`);
  function literal(name: string): string {
    const value = found.get(name)!;
    if (value === "" && name === "character_set_results") return "NULL";
    return /^\d+$/.test(value) ? value : quoteText(value);
  }
  return {
    isMariadb: found.get("version")!.includes("MariaDB"),
    isCluster: found.get("wsrep_on") === "ON",
    maxPacket: Number(found.get("max_allowed_packet")),
    sortBuffer: Number(found.get("sort_buffer_size")),
    restoring: known.map(([name]) => `${name} = ${literal(name)}`),
  };
}

export async function withoutKeyChecks<Result>(session: Session, work: () => Promise<Result>): Promise<Result> {
  await session.execute("SET SESSION foreign_key_checks = 0");
  return work().finally(() => session.execute("SET SESSION foreign_key_checks = 1"));
}
