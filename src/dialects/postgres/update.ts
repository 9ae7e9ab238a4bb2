import { type Assignment, type Update, updateFrom } from "../dialect.js";

/**
 * A join gives its rows in any order, and each may then cost a read and a write of its page. So for a large table the
 * new values are found first, and sorted by where their rows lie.
 */
export function update(given: Update): string {
  const { table, alias, set, from, where, isLarge } = given;
  if (!isLarge || !from || typeof table !== "string") return updateFrom(given);
  const values = set.map(([, sql], at) => `${sql} AS v${at}`);
  const tables = [`${table} AS ${alias}`, ...from];
  const found = `SELECT ${alias}.ctid AS place, ${values.join(", ")} FROM ${tables.join(", ")} WHERE ${where} ORDER BY 1`;
  return updateFrom({
    table,
    alias,
    set: set.map(([column], at): Assignment => [column, `found.v${at}`]),
    from: [`(${found}) AS found`],
    where: `${alias}.ctid = found.place`,
  });
}
