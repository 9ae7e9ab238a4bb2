import { bind } from "../../dialects/bind.js";
import type { Dialect } from "../../dialects/dialect.js";
import { outputSql, type Row } from "../../dialects/session.js";
import type { JsonObject } from "../../formats/format.js";
import { toJson } from "../../values/json-text.js";
import { asObjects, type Form, type ObjectProjection, type Shown } from "./context.js";

// The engine writes an object's JSON itself where it can write each of its values. A null anywhere makes the whole
// text null, and that row takes the general way, which also gives every warning and error.

type InEngine = Omit<Shown<unknown>, "read">;

/** SQLite limits how deep an expression is, and each piece of text is one level. */
const MOST_FIELDS = 200;

export function listJson(dialect: Dialect, items: (string | undefined)[]): string | undefined {
  if (!items.every((item) => item !== undefined)) return undefined;
  return dialect.concat([...items.flatMap((item, at) => [at === 0 ? "'['" : "', '", item]), "']'"]);
}

/** @param pk Undefined if no object has one. */
export function objectJson(
  dialect: Dialect,
  label: string,
  pk: InEngine | undefined,
  fields: (InEngine & { name: string })[],
): string | undefined {
  const isWritable = [...(pk ? [pk] : []), ...fields].every(({ json }) => json !== undefined);
  if (!dialect.json || !isWritable || fields.length > MOST_FIELDS || fields[0]?.isAbsent) return undefined;
  const entries = fields.flatMap(({ name, json, isAbsent }, at) => {
    const entry = [bind(`${at > 0 ? ", " : ""}${toJson(name)}: `), json!];
    return isAbsent ? `CASE WHEN ${isAbsent} THEN '' ELSE ${dialect.concat(entry)} END` : entry;
  });
  const start = `{"model": ${toJson(label)}`;
  const head = pk ? [bind(`${start}, "pk": `), pk.json!, `', "fields": {'`] : [bind(`${start}, "fields": {`)];
  return dialect.concat([...head, ...entries, "'}}'"]);
}

/** The same objects, each as its text where the engine writes that. */
export function withEngineJson(general: ObjectProjection): Form<JsonObject> {
  if (general.json === undefined) return asObjects(general);
  const { dialect, columns } = general.selection;
  const texts = columns.map((column) =>
    typeof column === "string" ? dialect.asText(column) : outputSql(dialect, column),
  );
  const line = `coalesce(${general.json}, ${dialect.pack(texts)})`;
  const isPacked = (text: string): boolean => text.startsWith("[");
  return {
    stream: (session, rest) => session.streamJson(line, rest),
    async build(rows) {
      const lines = rows.map((row) => row[0]!);
      const others = await general.build(lines.filter(isPacked).map((text) => JSON.parse(text) as Row));
      let next = 0;
      return lines.map((text) => (isPacked(text) ? others[next++]! : text));
    },
  };
}
