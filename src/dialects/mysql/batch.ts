import type { Column } from "../../schema/catalog.js";
import type { DbgraftError } from "../../support/errors.js";
import type { Observer } from "../../support/observer.js";
import { type Batch, BulkError, namesOf } from "../session.js";
import type { Driver } from "./driver.js";

/** Sends rows as one INSERT, or as several if one would not fit in a packet. */
export function startBatch(
  driver: Driver,
  name: string,
  columns: Column[],
  maxPacket: number,
  observer: Observer,
): Batch {
  const head = `INSERT INTO ${name} (${namesOf(columns)}) VALUES `;
  const lines: string[] = [];

  async function send(start: number, end: number): Promise<void> {
    const statement = head + lines.slice(start, end).join();
    if (Buffer.byteLength(statement) + 1024 > maxPacket) {
      if (end - start === 1)
        throw new BulkError(`the row is larger than the server's max_allowed_packet of ${maxPacket} bytes.`, start);
      const middle = (start + end) >> 1;
      await send(start, middle);
      return send(middle, end);
    }
    observer.statement(`${head}...`);
    await driver.send(statement).catch((error: DbgraftError) => {
      const [, problem, column, row] = /^(.*) for column \S*?[`'](\w+)[`'] at row (\d+)$/s.exec(error.message) ?? [];
      throw row ? new BulkError(problem!, start + Number(row) - 1, column) : error;
    });
  }

  return { add: (tokens) => lines[lines.push(`(${tokens.join()})`) - 1]!.length, send: () => send(0, lines.length) };
}
