import type { Column } from "../../schema/catalog.js";
import { isWrittenAsStored, withShortFraction } from "../representation.js";

const quoted = (sql: string): string => `('"' || ${sql} || '"')`;

/** Outside these years, a dump has the engine's own text. */
function inCalendar(sql: string, json: string): string {
  return `CASE WHEN ${sql} >= '0001-01-01' AND ${sql} < '10000-01-01' THEN ${json} END`;
}

/** See `Dialect.json`. */
export function json(column: Column, sql: string): string | undefined {
  const { valueType, storedKind } = column;
  if (valueType.kind !== storedKind) return undefined;
  switch (storedKind) {
    case "integer":
    case "boolean":
      return `${sql}::text`;
    case "text":
      return `to_json(${sql}::text)::text`;
    case "decimal":
    case "uuid":
      return quoted(`${sql}::text`);
    case "date":
      return inCalendar(sql, quoted(`${sql}::text`));
    case "timestamp": {
      const text = withShortFraction(`to_char(${sql}, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"')`);
      return isWrittenAsStored(column) ? inCalendar(sql, quoted(text)) : undefined;
    }
    default:
      return undefined;
  }
}
