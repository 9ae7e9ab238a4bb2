import { toIndentedJson } from "../../values/json-text.js";
import { asValue, type OutputObject, type Writer } from "../format.js";
import { JsonBytes } from "./bytes.js";

/** The same as `output.value(asValue(object))`, without building the mappings. */
function writeOneLine(output: JsonBytes, { layout, pk, values }: OutputObject): void {
  if (!layout.flat) {
    output.raw('{"model": ');
    output.value(layout.model);
    if (pk !== undefined) {
      output.raw(', "pk": ');
      output.value(pk);
    }
    output.raw(', "fields": ');
  }
  let isEmpty = true;
  for (let position = 0; position < values.length; position++) {
    const value = values[position];
    if (value === undefined) continue;
    output.raw(isEmpty ? "{" : ", ");
    output.value(layout.fields[position]!.name);
    output.raw(": ");
    output.value(typeof value === "object" ? asValue(value) : value);
    isEmpty = false;
  }
  if (isEmpty) output.raw("{");
  output.raw(layout.flat ? "}" : "}}");
}

export const writeJson: Writer = async function* (batches, indent) {
  const output = new JsonBytes();
  let isEmpty = true;
  for await (const batch of batches) {
    for (const object of batch) {
      output.raw(isEmpty ? "[\n" : ",\n");
      if (indent) output.raw(toIndentedJson(asValue(object), " ".repeat(indent)));
      else writeOneLine(output, object);
      isEmpty = false;
    }
    yield* output.take();
  }
  yield isEmpty ? "[]\n" : "\n]\n";
};

export const writeJsonLines: Writer = async function* (batches) {
  const output = new JsonBytes();
  for await (const batch of batches) {
    for (const object of batch) {
      writeOneLine(output, object);
      output.raw("\n");
    }
    yield* output.take();
  }
};
