import { meetsAny } from "../query/conditions.js";
import { columnsOf } from "../query/rows.js";
import { and } from "../query/sql.js";
import { type Model, storedFields } from "../schema/model.js";
import { keysFrom, valuesFrom } from "../stage/tables/conditions.js";
import type { Context } from "../stage/tables/context.js";
import { WorkTable } from "../stage/tables/table.js";
import type { Changes } from "./changes.js";

/** The models whose caches a run clears if it changes anything. */
export function modelsWithCaches({ project, rules }: Context): Model[] {
  const models = rules.policy.recounts ? project.schema.models : [];
  return models.filter((model) => model.cachedRows && !rules.excluded.has(model));
}

/** Deletes the rows that the application works out from others, and makes anew. Returns how many they are. */
export async function clearCache(context: Context, changes: Changes, model: Model): Promise<number> {
  const { dialect, session } = context;
  const key = model.primaryKey;
  const row = columnsOf(dialect, "t");
  const { table: name, where } = changes.untouched(model, []);
  const rest = `FROM ${name} AS t WHERE ${and(meetsAny(dialect, model.cachedRows!, row), where("t"))}`;
  await session.lockRows(rest, "t", "delete");
  const table = new WorkTable(context, model, key.length > 0 ? [] : storedFields(model), key);
  await table.fill([...keysFrom(table), ...valuesFrom(table, row)], rest);
  await changes.delete({ table, key });
  return table.rows;
}
