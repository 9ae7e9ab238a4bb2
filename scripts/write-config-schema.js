// Part of the build: the JSON Schema is made from the same definition that checks a config.
import { writeFileSync } from "node:fs";
import { configJsonSchema } from "../dist/config/shape.js";

writeFileSync(
  new URL("../dist/config.schema.json", import.meta.url),
  `${JSON.stringify(configJsonSchema(), null, 2)}\n`,
);
