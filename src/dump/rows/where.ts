import type { Dialect } from "../../dialects/dialect.js";
import type { Project } from "../../project.js";
import { and, columnOf, exists, keyIn, or } from "../../query/sql.js";
import { joinsOf, tablesOf } from "../../references/relation-joins.js";
import type { Field, Model } from "../../schema/model.js";
import { advised, codeOf, located } from "../../support/errors.js";
import { splitList } from "../../support/text.js";
import { toCell } from "../../values/codec.js";
import type { Cell } from "../../values/value.js";
import { parseArgument } from "../request/arguments.js";
import { type FieldTest, parseFilter, type Test } from "./filter.js";

const OPERATORS = new Map(Object.entries({ exact: "=", lt: "<", lte: "<=", gt: ">", gte: ">=" }));

/** For choosing rows by filters that were written for another database. */
export interface IdTranslator {
  appliesTo(field: Field): boolean;
  /** Null if no row here stands for that id. Without a cell, the filter asks for a range or a text. */
  translate(field: Field, cell?: NonNullable<Cell>): Promise<Cell>;
}

export async function whereSql(
  project: Project,
  model: Model,
  filter: string,
  alias: string,
  ids?: IdTranslator,
): Promise<string> {
  try {
    const { test, value, isNegated } = parseFilter(project.schema, model, filter);
    const condition = await testSql(project, test, value, alias, ids);
    return isNegated ? `(${condition}) IS NOT TRUE` : condition;
  } catch (error) {
    if (codeOf(error) === "DATABASE") throw error;
    const meansNull = codeOf(error) === "VALUE" && /=(null|none)?$/i.test(filter);
    const explained = meansNull ? advised(error, "To find nulls, use __isnull=true.") : error;
    throw located(explained, `--where ${filter}`, "USAGE");
  }
}

const isTrue = (value: string): boolean => toCell(value, { kind: "boolean" }) === "1";

function asksForNull(test: Test, value: string): boolean {
  if ("field" in test) return test.lookup === "isnull" && isTrue(value);
  return test.targets ? [...test.targets.values()].some((inner) => asksForNull(inner, value)) : isTrue(value);
}

function fieldTestSql(dialect: Dialect, { field, lookup }: FieldTest, value: string, alias: string): string {
  const sql = columnOf(dialect, alias, field);
  if (lookup === "isnull") return `${sql} IS ${isTrue(value) ? "" : "NOT "}NULL`;
  const comparable = (expression: string): string => dialect.comparable(field.column, expression);
  const parameter = (text: string): string => comparable(dialect.parameter(field.column, parseArgument(field, text)));
  if (lookup === "in") {
    return value === "" ? or() : `${comparable(sql)} IN (${value.split(",").map(parameter).join(", ")})`;
  }
  if (OPERATORS.has(lookup)) return `${comparable(sql)} ${OPERATORS.get(lookup)} ${parameter(value)}`;
  return dialect.isLike(sql, lookup === "startswith" ? [value, ""] : ["", value, ""], lookup === "icontains");
}

async function translatedTestSql(
  dialect: Dialect,
  test: FieldTest,
  value: string,
  alias: string,
  ids: IdTranslator,
): Promise<string> {
  const { field, lookup } = test;
  if (lookup !== "exact" && lookup !== "in") {
    if (lookup !== "isnull") await ids.translate(field);
    return fieldTestSql(dialect, test, value, alias);
  }
  const keys: Cell[][] = [];
  for (const text of lookup === "in" ? splitList(value) : [value]) {
    keys.push([await ids.translate(field, parseArgument(field, text))]);
  }
  return keyIn(dialect, alias, [field], keys);
}

/** Relations become EXISTS, so that a row with several matching relatives is still one row. */
export async function testSql(
  project: Project,
  test: Test,
  value: string,
  alias: string,
  ids?: IdTranslator,
): Promise<string> {
  const { dialect } = project.session;
  if ("field" in test) {
    return ids?.appliesTo(test.field)
      ? translatedTestSql(dialect, test, value, alias, ids)
      : fieldTestSql(dialect, test, value, alias);
  }
  const next = `${alias}w`;
  const joins = await joinsOf(project, test.relation);
  const hasAny = or(...joins.map((join) => exists(tablesOf(join, next), join.on(alias, next))));
  const conditions: string[] = [];
  // As in Django, a field of a row that is not there counts as null.
  if (asksForNull(test, value)) conditions.push(`NOT ${hasAny}`);
  else if (!test.targets) conditions.push(hasAny);
  for (const join of joins) {
    const inner = test.targets?.get(join.target);
    if (!inner) continue;
    const passes = await testSql(project, inner, value, next, ids);
    conditions.push(exists(tablesOf(join, next), and(join.on(alias, next), passes)));
  }
  return or(...conditions);
}
