import type { Project } from "../project.js";
import { columnOf, exists, or } from "../query/sql.js";
import type { Field, Model, Schema } from "../schema/model.js";
import type { Relation } from "../schema/relations.js";
import { codeOf, DbgraftError, located } from "../support/errors.js";
import { suggest } from "../support/text.js";
import { toCell } from "../values/codec.js";
import { type Cell, Untyped } from "../values/value.js";
import { hopsOf, isToMany, possibleTargets } from "./hops.js";
import { firstStep, fittingTargets } from "./paths.js";

const OPERATORS = new Map(Object.entries({ exact: "=", lt: "<", lte: "<=", gt: ">", gte: ">=" }));
const LOOKUPS = [...OPERATORS.keys(), "in", "isnull", "contains", "icontains", "startswith"];

type Test =
  | { field: Field; lookup: string }
  /** With no targets, it asks only whether there is a related row. */
  | { relation: Relation; targets?: Map<Model, Test> };

/** A value from the command line, decoded as its column's type but free of the column's limits. */
export function parseArgument(field: Field, text: string): NonNullable<Cell> {
  const { kind, element, choices, range } = field.column.valueType;
  return toCell(new Untyped(text, kind === "any" ? "yaml" : "xml"), { kind, element, choices, range })!;
}

function parsePath(schema: Schema, model: Model, path: string): Test {
  const { field, relation, rest } = firstStep(schema, model, path);
  const isLookup = rest === "" || LOOKUPS.includes(rest);
  if (field && isLookup) return { field, lookup: rest || "exact" };
  if (!relation)
    throw new DbgraftError(
      "USAGE",
      `"${rest}" is not a lookup, and ${field!.name} is not a relation.${suggest(rest, LOOKUPS)}`,
    );
  if (rest === "isnull") return { relation };
  if (isLookup && relation.kind === "generic") {
    throw new DbgraftError(
      "USAGE",
      `${relation.name} may be a row of any model. Name one of its fields, as in ${relation.name}.pk.`,
    );
  }
  const inner = isLookup ? `pk.${rest}` : rest;
  const targets = fittingTargets(possibleTargets(schema, relation), (target) => parsePath(schema, target, inner));
  return { relation, targets: new Map(targets.map((target) => [target, parsePath(schema, target, inner)])) };
}

const isTrue = (value: string): boolean => toCell(value, { kind: "boolean" }) === "1";

function asksForNull(test: Test, value: string): boolean {
  if ("field" in test) return test.lookup === "isnull" && isTrue(value);
  return test.targets ? [...test.targets.values()].some((inner) => asksForNull(inner, value)) : isTrue(value);
}

function compare(
  { session: { dialect } }: Project,
  field: Field,
  lookup: string,
  value: string,
  alias: string,
): string {
  const sql = columnOf(dialect, alias, field);
  if (lookup === "isnull") return `${sql} IS ${isTrue(value) ? "" : "NOT "}NULL`;
  const comparable = (expression: string): string => dialect.comparable(field.column, expression);
  const parameter = (text: string): string => comparable(dialect.parameter(field.column, parseArgument(field, text)));
  if (lookup === "in")
    return value === "" ? or() : `${comparable(sql)} IN (${value.split(",").map(parameter).join(", ")})`;
  if (OPERATORS.has(lookup)) return `${comparable(sql)} ${OPERATORS.get(lookup)} ${parameter(value)}`;
  return dialect.containsText(sql, value, { atStart: lookup === "startswith", ignoreCase: lookup === "icontains" });
}

/** Relations become EXISTS, so that a row with several matching relatives is still one row. */
async function testSql(project: Project, test: Test, value: string, alias: string): Promise<string> {
  if ("field" in test) return compare(project, test.field, test.lookup, value, alias);
  const next = `${alias}w`;
  const hops = await hopsOf(project, test.relation);
  const hasAny = or(...hops.map((hop) => exists(hop.tables(next), hop.on(alias, next))));
  // As in Django, a field of a row that is not there counts as null.
  const conditions = asksForNull(test, value) ? [`NOT ${hasAny}`] : test.targets ? [] : [hasAny];
  for (const hop of hops) {
    const inner = test.targets?.get(hop.target);
    if (inner)
      conditions.push(
        exists(hop.tables(next), `${hop.on(alias, next)} AND ${await testSql(project, inner, value, next)}`),
      );
  }
  return or(...conditions);
}

export async function whereSql(project: Project, model: Model, filter: string, alias: string): Promise<string> {
  try {
    const [, path, negated, value] = /^([^=<>]+?)(!?)=(.*)$/s.exec(filter) ?? [];
    if (value === undefined)
      throw new DbgraftError("USAGE", "write PATH=VALUE, PATH!=VALUE, or a lookup such as price__gte=10.");
    const condition = await testSql(project, parsePath(project.schema, model, path!.trim()), value, alias);
    return negated ? `(${condition}) IS NOT TRUE` : condition;
  } catch (error) {
    if (codeOf(error) === "VALUE" && /=(null|none)?$/i.test(filter))
      (error as Error).message += " To find nulls, use __isnull=true.";
    throw codeOf(error) === "DATABASE" ? error : located(error, `--where ${filter}`, "USAGE");
  }
}

async function sortValue(project: Project, model: Model, path: string, alias: string): Promise<string> {
  const { dialect } = project.session;
  const { field, relation, rest } = firstStep(project.schema, model, path);
  if (field && rest === "") return dialect.comparable(field.column, columnOf(dialect, alias, field));
  if (!relation || isToMany(relation) || relation.kind === "generic") {
    throw new DbgraftError("USAGE", "the path must lead to one value, through foreign keys.");
  }
  const [hop] = await hopsOf(project, relation);
  const next = `${alias}o`;
  return `(SELECT ${await sortValue(project, hop!.target, rest || "pk", next)} FROM ${hop!.tables(next)} WHERE ${hop!.on(alias, next)})`;
}

/** Null counts as the largest value, on every engine. */
export async function orderSql(project: Project, model: Model, order: string, alias: string): Promise<string> {
  const direction = order.startsWith("-") ? " DESC" : "";
  const sql = await sortValue(project, model, order.replace(/^-/, ""), alias).catch((error: unknown) => {
    throw located(error, `--order-by ${order}`);
  });
  return `(${sql} IS NULL)${direction}, ${sql}${direction}`;
}
