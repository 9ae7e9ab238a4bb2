import type { Column } from "../../schema/catalog.js";
import { type Batch, namesOf } from "../session.js";
import type { Driver } from "./driver.js";
import { BLOB_MARK } from "./values.js";

/** SQL for one token of a row. A list of two is a real, and a list of three is a place among the batch's blobs. */
function unpack(position: number, mayBeList: boolean): string {
  const at = (path = ""): string => `value ->> '$[${position}]${path}'`;
  if (!mayBeList) return at();
  const real = `(${at("[0]")}) * pow(2, ${at("[1]")})`;
  const blob = `substr(?2, ${at("[0]")}, ${at("[1]")})`;
  return `CASE json_array_length(value, '$[${position}]') WHEN 2 THEN ${real} WHEN 3 THEN ${blob} ELSE ${at()} END`;
}

/**
 * Sends rows as one JSON array, and all their blobs as one more value.
 * @param eachItem The function that lists a JSON array's items.
 */
export function startBatch(driver: Driver, name: string, columns: Column[], eachItem: string): Batch {
  const lines: string[] = [];
  const holdsLists = columns.map(() => false);
  // An empty blob would be bound as null.
  const blobs = [Buffer.alloc(1)];
  let blobBytes = 1;
  return {
    add(tokens) {
      const before = blobBytes;
      for (let at = 0; at < tokens.length; at++) {
        if (tokens[at]![0] === BLOB_MARK) {
          const bytes = Buffer.from(tokens[at]!.slice(1), "base64");
          tokens[at] = `[${blobBytes + 1},${bytes.length},0]`;
          blobs.push(bytes);
          blobBytes += bytes.length;
        }
        if (tokens[at]![0] === "[") holdsLists[at] = true;
      }
      return lines[lines.push(tokens.join()) - 1]!.length + blobBytes - before;
    },
    async send() {
      const values = holdsLists.map((mayBeList, at) => unpack(at, mayBeList));
      const statement = `INSERT INTO ${name} (${namesOf(columns)}) SELECT ${values.join(", ")} FROM ${eachItem}(?1)`;
      const rows = `[[${lines.join("],[")}]]`;
      await driver.run(statement, holdsLists.includes(true) ? [rows, Buffer.concat(blobs)] : [rows]);
    },
  };
}
