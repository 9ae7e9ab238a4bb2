import type { Dialect } from "../../dialects/dialect.js";
import { columnOf } from "../../query/sql.js";
import type { Model } from "../../schema/model.js";
import { unknownName } from "../../schema/names.js";
import type { Orm, OrmModel } from "../../schema/sources/sequelize-types.js";
import { DbgraftError, messageOf } from "../../support/errors.js";

export const DEFAULT_SCOPE = "defaultScope";

export function hasFilteringDefaultScope(orm: OrmModel | undefined): boolean {
  const scope = orm?.scope(DEFAULT_SCOPE)._scope;
  return Boolean(scope?.where ?? scope?.include);
}

/** The models may be set up for another engine than `--database` names. */
function ormFor(dialect: Dialect, orm: Orm): Orm {
  if (orm.options.dialect?.replace("mariadb", "mysql") === dialect.name) return orm;
  const Sequelize = orm.constructor as new (options: object) => Orm;
  // It only writes SQL, so it needs no driver.
  return new Sequelize({
    dialect: dialect.name,
    dialectModule: { types: { getTypeParser: () => undefined } },
    logging: false,
  });
}

/** Lets Sequelize build the scope's query, and takes the SQL where it would have run it. */
async function captureSql(dialect: Dialect, scoped: OrmModel, attributes: string[]): Promise<string> {
  const { queryGenerator } = ormFor(dialect, scoped.sequelize).getQueryInterface();
  let sql = "";
  const select = (model: unknown, table: unknown, options: object): Promise<unknown[]> => {
    sql = queryGenerator.selectQuery(table, { ...options, model }, model);
    return Promise.resolve([]);
  };
  // `scoped` is a subclass made for this call, so the application's model is not touched.
  Object.defineProperty(scoped, "queryInterface", { value: { select, queryGenerator } });
  delete scoped._scope?.attributes;
  await scoped.findAll({ attributes, paranoid: false, hooks: false, raw: true });
  return sql.replace(/;$/, "");
}

/** The condition that a row is among those that these Sequelize scopes select, soft-deleted or not. */
export async function scopeSql(
  dialect: Dialect,
  model: Model,
  orm: OrmModel | undefined,
  names: string[],
  alias: string,
): Promise<string> {
  const { primaryKey, label } = model;
  if (!orm) throw new DbgraftError("USAGE", `--scope needs a Sequelize model, and ${label} is not one. Give --models.`);
  if (primaryKey.length === 0) {
    throw new DbgraftError("USAGE", `${label} has no primary key to apply a scope by. Use --all.`);
  }
  const known = [DEFAULT_SCOPE, ...Object.keys(orm.options.scopes ?? {})];
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw unknownName("USAGE", `${label} has no scope "${unknown}".`, unknown, known);
  const attributes = primaryKey.map((field) => field.attribute);
  try {
    const sql = await captureSql(dialect, orm.scope(...names), attributes);
    const key = primaryKey.map((field) => columnOf(dialect, alias, field)).join(", ");
    return `(${key}) IN (SELECT ${attributes.map((name) => dialect.quote(name)).join(", ")} FROM (${sql}) AS scoped)`;
  } catch (cause) {
    throw new DbgraftError("USAGE", `the scope ${names.join(", ")} of ${label} failed: ${messageOf(cause)}`, { cause });
  }
}
