import { toIndentedJson, toJson } from "../../values/json-text.js";
import { asValue, type JsonObject, type Layout, type Writer } from "../format.js";
import { JsonBytes } from "./bytes.js";

/** The JSON that all objects of a layout share. */
interface Frame {
  start: Buffer;
  /** For each field, from the comma before its name to its value. */
  names: Buffer[];
}

const frames = new WeakMap<Layout, Frame>();
const [PK, FIELDS] = [Buffer.from(', "pk": '), Buffer.from(', "fields": ')] as const;
const COMMA_LENGTH = ", ".length;

function frameOf(layout: Layout): Frame {
  const known = frames.get(layout);
  if (known) return known;
  const start = Buffer.from(`{"model": ${toJson(layout.model)}`);
  const frame = { start, names: layout.fields.map(({ name }) => Buffer.from(`, ${toJson(name)}: `)) };
  frames.set(layout, frame);
  return frame;
}

/** The same as `output.value(asValue(object))`, without building the mappings. */
function writeOneLine(output: JsonBytes, object: JsonObject): void {
  if (typeof object === "string") return output.encode(object);
  const { layout, pk, values } = object;
  const { start, names } = frameOf(layout);
  if (!layout.flat) {
    output.copy(start);
    if (pk !== undefined) {
      output.copy(PK);
      output.value(pk);
    }
    output.copy(FIELDS);
  }
  output.raw("{");
  let isEmpty = true;
  for (let position = 0; position < values.length; position++) {
    const value = values[position];
    if (value === undefined) continue;
    output.copy(names[position]!, isEmpty ? COMMA_LENGTH : 0);
    output.value(typeof value === "object" ? asValue(value) : value);
    isEmpty = false;
  }
  output.raw(layout.flat ? "}" : "}}");
}

export const writeJson: Writer<JsonObject> = async function* (batches, indent) {
  const output = new JsonBytes();
  let isEmpty = true;
  for await (const batch of batches) {
    for (const object of batch) {
      output.raw(isEmpty ? "[\n" : ",\n");
      if (indent && typeof object !== "string") output.raw(toIndentedJson(asValue(object), " ".repeat(indent)));
      else writeOneLine(output, object);
      isEmpty = false;
    }
    yield* output.take();
  }
  yield isEmpty ? "[]\n" : "\n]\n";
};

export const writeJsonLines: Writer<JsonObject> = async function* (batches) {
  const output = new JsonBytes();
  for await (const batch of batches) {
    for (const object of batch) {
      writeOneLine(output, object);
      output.raw("\n");
    }
    yield* output.take();
  }
};
