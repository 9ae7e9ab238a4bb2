import type { Column } from "../../schema/catalog.js";
import { bind } from "../bind.js";
import { type Dialect, likePattern } from "../dialect.js";
import { holdsBareUuid, respellUuid, withKind } from "../representation.js";
import { asText, decoder, encoder, parameter, read } from "./values.js";

const quote = (name: string): string => `\`${name.replaceAll("`", "``")}\``;
const concat = (parts: string[]): string => `concat(${parts.join(", ")})`;
const asBytes = (sql: string): string => `CAST(${asText(sql)} AS BINARY)`;
const sha = (sql: string): string => `sha2(${sql}, 256)`;
const isText = ({ storedKind }: Column): boolean => ["text", "other", "json", "uuid"].includes(storedKind);

function convert(sql: string, from: Column, to: Column): string {
  if (to.storedKind === "integer" && from.storedKind !== "integer") {
    return `CASE WHEN ${sql} REGEXP '^-?[0-9]{1,20}$' THEN CAST(${sql} AS DECIMAL(20)) END`;
  }
  const { collation } = to;
  const isSpelledAlike = from.collation === collation && holdsBareUuid(from) === holdsBareUuid(to);
  if (!collation || isSpelledAlike) return sql;
  const [charset] = collation.split("_");
  return `CONVERT(${respellUuid(sql, from, to, concat) ?? sql} USING ${charset}) COLLATE ${collation}`;
}

export const mysql: Dialect = {
  name: "mysql",
  types: { integer: "bigint", text: "longtext COLLATE utf8mb4_bin", key: "varchar(190) COLLATE utf8mb4_bin" },
  quote,
  read,
  decoder,
  encoder,
  verbatim(column) {
    const kind = column.storedKind === "boolean" ? "integer" : column.storedKind;
    return withKind(column, ["binary", "integer", "decimal", "float"].includes(kind) ? kind : "text");
  },
  parameter,
  asText,
  exactText: (sql) => `${asText(sql)} COLLATE utf8mb4_bin`,
  concat,
  // MariaDB would nest the text of a JSON column instead of quoting it.
  pack: (parts) => asText(`json_array(${parts.map((part) => `concat(${part}, '')`).join(", ")})`),
  // The values together could be longer than max_allowed_packet.
  digest: (parts) =>
    concat([`'"'`, sha(`concat_ws(',', ${parts.map((part) => `coalesce(${sha(part)}, '')`).join(", ")})`), `'"'`]),
  packTyped: (sql) => `json_array(${sql})`,
  joinAll: (sql, orderBy) => `group_concat(${sql} ORDER BY ${orderBy})`,
  convert,
  comparable: (column, sql) => (column.lacksEquality ? asText(sql) : sql),
  sortKey(column, sql) {
    if (!isText(column)) return sql;
    // MySQL 8 needs room in its sort buffer for the longest value that the type allows.
    return column.declaredLength === undefined ? `left(${asBytes(sql)}, 1024)` : asBytes(sql);
  },
  differs: (column, a, b) => (isText(column) ? `NOT (${asBytes(a)} <=> ${asBytes(b)})` : `NOT (${a} <=> ${b})`),
  isLike(sql, pieces, ignoreCase) {
    const exact = (part: string): string => `${ignoreCase ? "lower" : ""}(${asText(part)}) COLLATE utf8mb4_bin`;
    return `${exact(sql)} LIKE ${exact(bind(likePattern(pieces)))} ESCAPE '!'`;
  },
  insert: (table, columns, select) =>
    `INSERT INTO ${table.sql} (${columns.map(({ name }) => quote(name)).join(", ")}) ${select}`,
  update({ table, alias, set, from = [], where }) {
    const isAssigned = (name: string): boolean => set.some(([column]) => column === name);
    const kept = (typeof table === "string" ? [] : table.columns)
      .filter((column) => column.updatesItself && !isAssigned(quote(column.name)))
      .map(({ name }) => [quote(name), `${alias}.${quote(name)}`]);
    const assignments = [...set, ...kept].map(([column, sql]) => `${alias}.${column} = ${sql}`).join(", ");
    const tables = [`${typeof table === "string" ? table : table.sql} AS ${alias}`, ...from];
    return `UPDATE ${tables.join(", ")} SET ${assignments} WHERE ${where}`;
  },
};
