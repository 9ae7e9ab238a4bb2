import { type Column, typeDefinition } from "../../schema/catalog.js";
import { bind } from "../bind.js";
import { type Dialect, likePattern, doubleQuote as quote } from "../dialect.js";
import { withKind } from "../representation.js";
import { json } from "./json.js";
import { update } from "./update.js";
import { decoder, encoder, parameter, read } from "./values.js";

const asText = (sql: string): string => `(${sql})::text`;
const exactText = (sql: string): string => `${asText(sql)} COLLATE "C"`;

/** One in which any stored text can be spelled. */
const ENCODING = "(SELECT CASE getdatabaseencoding() WHEN 'SQL_ASCII' THEN 'SQL_ASCII' ELSE 'UTF8' END::name)";

const sha256 = (text: string): string => `encode(sha256(convert_to(${text}, ${ENCODING})), 'base64')`;

/** Long rows are hashed one by one, so that the joined text stays small. OFFSET makes each row's text only once. */
function checksum(values: string[], rest: string): string {
  const lines = `SELECT ROW(${values.join(", ")})::text AS line ${rest} OFFSET 0`;
  const joined = `string_agg(CASE WHEN octet_length(line) > 1000 THEN ${sha256("line")} ELSE line END, '')`;
  return `SELECT count(*) AS total, ${sha256(joined)} AS hash FROM (${lines}) AS lines`;
}

/** A cast that failed would fail the whole statement, so the text is tested first. */
function convert(sql: string, from: Column, to: Column): string {
  const text = asText(sql);
  if (from.storedKind === to.storedKind) return sql;
  if (to.storedKind === "text") return text;
  if (to.storedKind === "uuid") return `CASE WHEN ${text} ~* '^([0-9a-f]{4}-?){7}[0-9a-f]{4}$' THEN ${text}::uuid END`;
  if (to.storedKind !== "integer") return `${text}::${typeDefinition(to)}`;
  const inRange = `CASE WHEN abs(${text}::numeric) <= 9223372036854775807 THEN ${text}::bigint END`;
  return `CASE WHEN ${text} ~ '^-?[0-9]+$' THEN ${inRange} END`;
}

const isText = ({ storedKind }: Column): boolean => ["text", "other", "array", "json", "duration"].includes(storedKind);

export const postgres: Dialect = {
  name: "postgres",
  types: { integer: "bigint", text: "text", key: 'text COLLATE "C"' },
  quote,
  read,
  decoder,
  json,
  encoder,
  verbatim: (column) => withKind(column, "text"),
  parameter,
  asText,
  exactText,
  concat: (parts) => `(${parts.join(" || ")})`,
  pack: (parts) => `array_to_json(ARRAY[${parts.map(exactText).join(", ")}])::text`,
  digest: (parts) => `('"' || ${sha256(`ROW(${parts.join(", ")})::text`)} || '"')`,
  checksum,
  packTyped: (sql) => `json_build_array(${sql})::text`,
  joinAll: (sql, orderBy) => `string_agg(${sql}, ',' ORDER BY ${orderBy})`,
  convert,
  comparable: (column, sql) => (column.lacksEquality ? asText(sql) : sql),
  sortKey: (column, sql) => (isText(column) ? exactText(sql) : sql),
  differs: (column, a, b) =>
    isText(column) ? `${exactText(a)} IS DISTINCT FROM ${exactText(b)}` : `${a} IS DISTINCT FROM ${b}`,
  // LIKE refuses a collation that ignores case.
  isLike: (sql, pieces, ignoreCase) =>
    `${asText(sql)} COLLATE "default" ${ignoreCase ? "ILIKE" : "LIKE"} ${bind(likePattern(pieces))} ESCAPE '!'`,
  insert: (table, columns, select) =>
    `INSERT INTO ${table.sql} (${columns.map(({ name }) => quote(name)).join(", ")}) OVERRIDING SYSTEM VALUE ${select}`,
  update,
};
