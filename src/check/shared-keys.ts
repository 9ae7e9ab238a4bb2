// No constraint guards a key of the config's `matchBy`, so a change may give a row the one that another has here.
import { haveOneKey, readExistingKey } from "../match/stated-keys.js";
import type { Plan } from "../plan/result.js";
import { columnsOf, differ } from "../query/rows.js";
import { Query } from "../query/selection.js";
import { and, tableOf } from "../query/sql.js";
import { fieldsOfParts } from "../schema/natural-keys.js";
import { isSameRow } from "../stage/tables/conditions.js";
import { nameText, readExistingName } from "../stage/tables/describe.js";

export async function warnOfSharedKeys({ updates: all, changes, session, dialect, rules, warn }: Plan): Promise<void> {
  for (const updates of rules.followsUndeclared ? all.values() : []) {
    const { model, open } = updates;
    for (const key of model.matchKeys.filter(({ stated }) => stated)) {
      const fields = fieldsOfParts(key.parts);
      const isWritten = fields.some((field) => updates.changing.has(field)) && open.where("s", fields);
      if (!isWritten) continue;
      const changed = readExistingKey(updates, key, "t", open.of("s"));
      const other = readExistingKey(updates, key, "o");
      const tables = [
        `${updates.name} AS s`,
        tableOf(model, "t"),
        tableOf(model, "o"),
        ...changed.joined,
        ...other.joined,
      ];
      const where = and(
        isWritten,
        isSameRow(updates, "s"),
        differ(dialect, fields, open.of("s"), columnsOf(dialect, "t")),
        changes.untouched(model, fields).where("o"),
        haveOneKey(changed, other),
      );
      const query = new Query(session);
      const names = ["t", "o"].map((alias) => readExistingName(query, model, columnsOf(dialect, alias)));
      const found = await query.first(`FROM ${tables.join(", ")} WHERE ${where} ORDER BY s.id`);
      if (!found) continue;
      const [own, rival] = names.map((name) => nameText(name(found)));
      const problem = `${model.label} ${own} gets the ${fields.map(({ name }) => name).join(" and ")} that ${rival} has here`;
      warn("shared-key", `${problem}. Give one of them another, or \`join\` them.`, model);
    }
  }
}
