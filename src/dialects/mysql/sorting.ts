import { factsOf } from "../../support/errors.js";
import type { Row } from "../session.js";
import type { Driver } from "./driver.js";
import type { Server } from "./settings.js";

/** A sort merges up to 15 runs at once, and needs room for a row of each. */
const ROWS_IN_BUFFER = 16;
const GROWTH = 8;

/**
 * MySQL sorts whole rows, long texts included, and fails if they outgrow its sort buffer. A large buffer would cost the
 * server memory in every large sort, so it grows only for a statement that has failed, and only until that has run.
 */
export async function runWithSortRoom(
  driver: Driver,
  { sortBuffer, maxPacket }: Server,
  statement: string,
  onRow?: (row: Row) => void,
): Promise<number> {
  let hasGivenRows = false;
  function give(row: Row): void {
    hasGivenRows = true;
    onRow!(row);
  }
  async function attempt(size: number): Promise<number> {
    try {
      return await driver.run(statement, onRow && give);
    } catch (error) {
      const mayGrow = size < ROWS_IN_BUFFER * maxPacket;
      if (!factsOf(error).lacksSortRoom || hasGivenRows || !mayGrow) throw error;
    }
    await driver.run(`SET SESSION sort_buffer_size = ${size * GROWTH}`);
    return attempt(size * GROWTH).finally(() => driver.run(`SET SESSION sort_buffer_size = ${size}`));
  }
  return attempt(sortBuffer);
}
