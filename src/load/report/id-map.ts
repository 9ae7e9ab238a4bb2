import { Selection } from "../../query/selection.js";
import { parseJson } from "../../values/json-parser.js";
import { toJson } from "../../values/json-text.js";
import { inState } from "../work/conditions.js";
import type { Work } from "../work/work.js";

/** The lines of `--map-out`: each object's key in the fixtures, and its row's in the database. */
export async function* idMapLines({ session, dialect, stages }: Work): AsyncIterable<string> {
  for (const stage of stages) {
    const { model } = stage;
    const key = model.generatesIds ? [model.id!] : model.primaryKey;
    if (key.length === 0) continue;
    const selection = new Selection(dialect);
    const written = selection.text("s.written");
    const parts = key.map((field) => selection.value(field.column, stage.key("s", field)));
    const rest = `FROM ${stage.name} AS s WHERE ${inState("s", "open", "matched", "changed")} ORDER BY s.id`;
    for await (const rows of session.stream(selection.columns, rest)) {
      const lines = rows.map((row) => {
        const values = parts.map((read) => read(row));
        const old = toJson(parseJson(written(row) ?? "null"));
        return `{"model": ${toJson(model.label)}, "old": ${old}, "new": ${toJson(values.length > 1 ? values : values[0]!)}}\n`;
      });
      yield lines.join("");
    }
  }
}
