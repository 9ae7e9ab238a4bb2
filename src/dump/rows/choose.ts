import type { Project } from "../project.js";
import { and, keyIn, stableOrder, tableOf } from "../query/sql.js";
import type { Model } from "../schema/model.js";
import { DbgraftError } from "../support/errors.js";
import { count } from "../support/text.js";
import { orderSql, whereSql } from "./filter.js";
import type { Request } from "./requests.js";
import { DEFAULT_SCOPE, hasFilteringDefaultScope, scopeSql } from "./scopes.js";

/** The alias of the model that a dump's query is about. */
export const ROW = "r";

/** The WHERE, ORDER BY and LIMIT that choose a model's rows. */
export async function chooseRows(project: Project, model: Model, request: Request, all: boolean): Promise<string> {
  const { session, observer } = project;
  const { dialect } = session;
  const conditions = request.keys ? [keyIn(dialect, ROW, model.primaryKey, request.keys)] : [];
  for (const filter of request.where) conditions.push(await whereSql(project, model, filter, ROW));
  // As in Sequelize, naming a scope replaces the default one.
  if (request.scope.length > 0) conditions.push(await scopeSql(dialect, model, request.scope, ROW));
  else if (!all && hasFilteringDefaultScope(model)) {
    const visible = await scopeSql(dialect, model, [DEFAULT_SCOPE], ROW);
    const [row] = await session.select(
      ["count(*)"],
      `FROM ${tableOf(model, ROW)} WHERE ${and(...conditions, `NOT (${visible})`)}`,
    );
    const hidden = Number(row![0]);
    if (hidden > 0)
      observer.warn(
        `the default scope of ${model.label} hides ${count(hidden, "row")}; rows that refer to them may not load. Use --all to dump them too.`,
      );
    conditions.push(visible);
  }
  const order = [];
  for (const path of request.orderBy) order.push(await orderSql(project, model, path, ROW));
  const limit = request.limit.at(-1);
  if (limit !== undefined && !/^\d{1,15}$/.test(limit))
    throw new DbgraftError("USAGE", `--limit takes a number of rows, not "${limit}".`);
  const orderBy = [...order, ...stableOrder(dialect, model, ROW)].join(", ");
  return `WHERE ${and(...conditions)} ORDER BY ${orderBy}${limit === undefined ? "" : ` LIMIT ${limit}`}`;
}
