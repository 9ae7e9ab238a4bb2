// Part of the build: the JSON Schema is made from the same definition that checks a config.
import { writeFileSync } from "node:fs";
import { toJsonSchema } from "@valibot/to-json-schema";
import { configShape } from "../dist/config/shape.js";

const schema = toJsonSchema(configShape, {
  ignoreActions: ["check"],
  // JSON and YAML have no functions, and no unknown key is allowed.
  overrideSchema: ({ valibotSchema: { type } }) => (type === "function" || type === "never" ? { not: {} } : undefined),
});
writeFileSync(
  new URL("../dist/config.schema.json", import.meta.url),
  `${JSON.stringify({ title: "dbgraft config", ...schema }, null, 2)}\n`,
);
