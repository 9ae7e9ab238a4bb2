import type { Column } from "../../schema/catalog.js";
import { type Batch, namesOf } from "../session.js";
import type { Driver } from "./driver.js";
import { BLOB_MARK, LONG_TEXT_MARK } from "./values.js";

/** After the rows and the blobs. */
const FIRST_LONG_PARAMETER = 3;

interface Contents {
  holdsLists: boolean;
  /** The numbers of the parameters that hold the column's long texts. */
  parameters: number[];
}

/**
 * SQL for one token of a row. A list of one is a parameter's number, a list of two is a real, and a list of three is
 * a place among the batch's blobs.
 */
function unpack({ holdsLists, parameters }: Contents, position: number): string {
  const at = (path = ""): string => `value ->> '$[${position}]${path}'`;
  if (!holdsLists) return at();
  const longTexts = parameters.map((number) => `WHEN ${number} THEN ?${number}`);
  const lists = [
    longTexts.length > 0 ? `WHEN 1 THEN CASE ${at("[0]")} ${longTexts.join(" ")} END` : "",
    `WHEN 2 THEN (${at("[0]")}) * pow(2, ${at("[1]")})`,
    `WHEN 3 THEN substr(?2, ${at("[0]")}, ${at("[1]")})`,
  ];
  return `CASE json_array_length(value, '$[${position}]') ${lists.join(" ")} ELSE ${at()} END`;
}

/**
 * Sends rows as one JSON array, all their blobs as one more value, and each long text as a value of its own.
 * @param eachItem The function that lists a JSON array's items.
 */
export function startBatch(driver: Driver, name: string, columns: Column[], eachItem: string): Batch {
  const lines: string[] = [];
  const contents = columns.map((): Contents => ({ holdsLists: false, parameters: [] }));
  // An empty blob would be bound as null.
  const blobs = [Buffer.alloc(1)];
  let blobBytes = 1;
  const longTexts: string[] = [];
  let longBytes = 0;

  function setBlobAside(token: string): string {
    const bytes = Buffer.from(token.slice(1), "base64");
    const place = `[${blobBytes + 1},${bytes.length},0]`;
    blobs.push(bytes);
    blobBytes += bytes.length;
    return place;
  }

  function setTextAside(token: string, { parameters }: Contents): string {
    const number = FIRST_LONG_PARAMETER + longTexts.length;
    parameters.push(number);
    longTexts.push(token.slice(1));
    longBytes += token.length;
    return `[${number}]`;
  }

  return {
    add(tokens) {
      const before = blobBytes + longBytes;
      for (let at = 0; at < tokens.length; at++) {
        const token = tokens[at]!;
        if (token[0] === BLOB_MARK) tokens[at] = setBlobAside(token);
        else if (token[0] === LONG_TEXT_MARK) tokens[at] = setTextAside(token, contents[at]!);
        if (tokens[at]![0] === "[") contents[at]!.holdsLists = true;
      }
      return lines[lines.push(tokens.join()) - 1]!.length + blobBytes + longBytes - before;
    },
    async send() {
      const values = contents.map(unpack);
      const statement = `INSERT INTO ${name} (${namesOf(columns)}) SELECT ${values.join(", ")} FROM ${eachItem}(?1)`;
      const aside = contents.some(({ holdsLists }) => holdsLists) ? [Buffer.concat(blobs), ...longTexts] : [];
      await driver.run(statement, [`[[${lines.join("],[")}]]`, ...aside]);
    },
  };
}
