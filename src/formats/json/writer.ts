import { toIndentedJson, toJson } from "../../values/json-text.js";
import { asValue, type Layout, type OutputObject, type Writer } from "../format.js";

const keysByLayout = new WeakMap<Layout, string[]>();

/** The same as `toJson(asValue(object))`, without building the mappings or quoting each name again. */
function oneLine({ layout, pk, values }: OutputObject): string {
  let keys = keysByLayout.get(layout);
  if (!keys) keysByLayout.set(layout, (keys = layout.fields.map(({ name }) => `${toJson(name)}: `)));
  let fields = "";
  for (let position = 0; position < keys.length; position++) {
    const value = values[position];
    if (value !== undefined)
      fields += (fields && ", ") + keys[position]! + toJson(typeof value === "object" ? asValue(value) : value);
  }
  if (layout.flat) return `{${fields}}`;
  return `{"model": ${toJson(layout.model)}, ${pk === undefined ? "" : `"pk": ${toJson(pk)}, `}"fields": {${fields}}}`;
}

export const writeJson: Writer = async function* (batches, indent) {
  const write = indent ? (object: OutputObject) => toIndentedJson(asValue(object), " ".repeat(indent)) : oneLine;
  let isEmpty = true;
  for await (const batch of batches) {
    if (batch.length === 0) continue;
    yield (isEmpty ? "[\n" : ",\n") + batch.map(write).join(",\n");
    isEmpty = false;
  }
  yield isEmpty ? "[]\n" : "\n]\n";
};

export const writeJsonLines: Writer = async function* (batches) {
  for await (const batch of batches) if (batch.length > 0) yield `${batch.map(oneLine).join("\n")}\n`;
};
