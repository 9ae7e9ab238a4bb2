import { DbgraftError } from "../support/errors.js";
import { fromNative, toPlain } from "../values/native.js";
import { asValue, type Reader, type Writer } from "./format.js";
import { addFormat } from "./registry.js";

/** An object as a JSON fixture holds it. A number that JavaScript would round is a string. */
export type FixtureObject = Record<string, unknown>;

export interface FormatDefinition {
  /** Without the dot. The default is the format's name. */
  extensions?: string[];
  read?: (text: AsyncIterable<string>) => AsyncIterable<FixtureObject>;
  write?: (objects: AsyncIterable<FixtureObject>) => AsyncIterable<string>;
}

/** Adds a format to those that `format` and file extensions can name. */
export function registerFormat(name: string, definition: FormatDefinition): void {
  const { extensions = [name], read, write } = definition ?? {};
  const functions = [read, write].filter((given) => given !== undefined);
  const hasNames = Array.isArray(extensions) && [name, ...extensions].every((given) => typeof given === "string");
  if (!hasNames || functions.length === 0 || functions.some((given) => typeof given !== "function")) {
    throw new DbgraftError(
      "USAGE",
      "registerFormat takes a name, and { read, write, extensions } with at least one function.",
    );
  }
  const reader: Reader = async function* (text) {
    for await (const object of read!(text)) yield [{ value: fromNative(object), line: 0 }];
  };
  const writer: Writer = (batches) =>
    write!(
      (async function* (): AsyncIterable<FixtureObject> {
        for await (const batch of batches) for (const object of batch) yield toPlain(asValue(object)) as FixtureObject;
      })(),
    );
  addFormat({
    name,
    extensions,
    reader: read && (() => Promise.resolve(reader)),
    writer: write && (() => Promise.resolve(writer)),
  });
}
