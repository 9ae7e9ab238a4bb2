import type { Field, Model, Schema } from "../../schema/model.js";
import { possibleTargets, type Relation } from "../../schema/relations.js";
import { DbgraftError, withFacts } from "../../support/errors.js";
import { nearMiss, suggest } from "../../support/text.js";
import { firstStep, fittingTargets } from "../request/paths.js";

const LOOKUPS = ["exact", "lt", "lte", "gt", "gte", "in", "isnull", "contains", "icontains", "startswith"];

/** The signs that stand for a lookup. */
const COMPARISONS = new Map(Object.entries({ "<": "lt", "<=": "lte", ">": "gt", ">=": "gte" }));

export interface FieldTest {
  field: Field;
  lookup: string;
}

/** With no targets, a test of a relation asks only whether there is a related row. */
export type Test = FieldTest | { relation: Relation; targets?: Map<Model, Test> };

/** One value of `--where`. */
export interface Filter {
  test: Test;
  value: string;
  isNegated: boolean;
}

export function parseFilter(schema: Schema, model: Model, text: string): Filter {
  const [, path, sign, value] = /^([^=<>]+?)(!=|<>|<=|>=|[=<>])(.*)$/s.exec(text) ?? [];
  if (value === undefined) {
    throw new DbgraftError("USAGE", "write PATH=VALUE, PATH!=VALUE, PATH>=VALUE, or a lookup such as tags__in=a,b.");
  }
  const comparison = COMPARISONS.get(sign!);
  return {
    test: parsePath(schema, model, path!.trim(), comparison),
    // After an equals sign a space may be part of the text that is looked for.
    value: comparison ? value.trim() : value,
    isNegated: sign === "!=" || sign === "<>",
  };
}

function parsePath(schema: Schema, model: Model, path: string, comparison: string | undefined): Test {
  const { field, relation, rest } = firstStep(schema, model, path);
  const isLookup = rest === "" || LOOKUPS.includes(rest);
  if (comparison && LOOKUPS.includes(rest)) {
    throw new DbgraftError("USAGE", `the lookup "${rest}" takes = or !=.`);
  }
  if (field && isLookup) return { field, lookup: comparison ?? (rest || "exact") };
  if (!relation) {
    const error = new DbgraftError(
      "USAGE",
      `"${rest}" is not a lookup, and ${field!.name} is not a relation.${suggest(rest, LOOKUPS)}`,
    );
    throw withFacts(error, { hasNearMiss: nearMiss(rest, LOOKUPS) !== undefined });
  }
  if (rest === "isnull") return { relation };
  if (isLookup && relation.kind === "generic") {
    const advice = `Name one of its fields, as in ${relation.name}.pk.`;
    throw new DbgraftError("USAGE", `${relation.name} may be a row of any model. ${advice}`);
  }
  const parseRest = (target: Model): Test => parsePath(schema, target, isLookup ? `pk.${rest}` : rest, comparison);
  const targets = fittingTargets(possibleTargets(schema, relation), parseRest);
  return { relation, targets: new Map(targets.map((target) => [target, parseRest(target)])) };
}

/** The same test, but for the value itself where it asks for a range. */
export function withoutRanges(test: Test): Test {
  if ("field" in test) return [...COMPARISONS.values()].includes(test.lookup) ? { ...test, lookup: "exact" } : test;
  const targets = test.targets && [...test.targets].map(([model, inner]) => [model, withoutRanges(inner)] as const);
  return { ...test, targets: targets && new Map(targets) };
}
