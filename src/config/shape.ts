import { z } from "zod";
import { suggest } from "../support/text.js";
import { KINDS } from "../values/value.js";
import type { Config } from "./config.js";

/** An object that refuses unknown keys, and suggests a known one. */
function closed<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? issue.keys.map((key) => `unknown key "${key}".${suggest(key, Object.keys(shape))}`).join(" ")
        : undefined,
  });
}

const text = z.string();
const names = z.array(text);
const list = z.union([text, names], "expected text or a list of texts");
const byName = <Value extends z.ZodType>(value: Value): z.ZodRecord<z.ZodString, Value> => z.record(text, value);
const policy = text.regex(/^(error|keep|update|newer:.+)$/, "expected error, keep, update or newer:FIELD");
const compute = z.custom<(row: unknown) => unknown>((value) => typeof value === "function");

const model = closed({
  table: text.describe("The model's table, where the convention does not find it"),
  naturalKey: names.min(1).nullable().describe("The fields that name a row; null for none"),
  types: byName(z.enum(KINDS)).describe("What a column holds, where its type does not say"),
  references: byName(text.nullable()).describe("Foreign keys that have no constraint: column to model"),
  generic: byName(closed({ type: text, id: text, targets: byName(text.nullable()).optional() }).nullable()).describe(
    "Generic keys: their type and id fields, and the model that each type value names",
  ),
  createOnly: names.describe("Fields that are written on insert, and never compared or updated"),
  onConflict: policy.describe("What appenddata does with a matched row whose values differ"),
  ids: z.enum(["generated", "same"]).describe("Whether a merge renumbers the ids or keeps them"),
  computed: byName(
    z.union([text, closed({ sql: text }), compute], "expected an SQL expression or a function"),
  ).describe("Extra fields for --fields: an SQL expression, or a function of the row"),
  omit: names.describe("Fields that no dump holds"),
  deferred: names.describe("Fields that a dump holds only when --fields names them"),
  mask: byName(z.enum(["email", "name", "hash", "redact", "null"]).nullable()).describe("Fields that dumps mask"),
}).partial();

const profile = closed({
  labels: list,
  format: text,
  indent: z.int().min(0),
  output: text,
  exclude: list,
  all: z.boolean(),
  pks: z.union([text, z.array(z.union([text, z.int()]))]),
  naturalForeign: z.boolean(),
  naturalPrimary: z.boolean(),
  naturalGeneric: z.boolean(),
  where: list,
  scope: list,
  orderBy: list,
  limit: z.union([z.int().min(0), list]),
  withDependencies: z.boolean(),
  follow: list,
  fields: list,
  omit: list,
  expand: list,
  flat: z.boolean(),
  mask: list,
}).partial();

export const configShape = closed({
  $schema: text,
  database: text.describe("A URL, a SQLite path, or a name under databases"),
  databases: byName(text).describe("Names for --database; ${VARIABLE} is read from the environment"),
  modelsPath: text.describe("The module that exports the Sequelize instance"),
  fixtureDirs: names.describe("Where bare fixture names are looked up"),
  inferNaturalKeys: z.boolean().describe("Take a model's narrowest unique constraint as its natural key"),
  onConflict: policy.describe("What appenddata does with a matched row whose values differ"),
  maxExpandDepth: z.int().min(1).describe("The longest path that --expand takes"),
  models: byName(model),
  profiles: byName(profile).describe("Named sets of dumpdata options"),
}).partial() satisfies z.ZodType<Config>;

export function configJsonSchema(): object {
  return { title: "dbgraft config", ...z.toJSONSchema(configShape, { unrepresentable: "any", target: "draft-7" }) };
}
