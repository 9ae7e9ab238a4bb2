import { type Rows, tableRows } from "../query/rows.js";
import { type Count, countedModels, countsIn, isRight } from "../references/counts.js";
import type { Graph } from "../references/graph.js";
import type { Model } from "../schema/model.js";
import type { Context } from "../stage/tables/context.js";
import { includedLinks } from "../stage/tables/staged.js";
import { groupBy } from "../support/collections.js";
import type { Counts, Match } from "./result.js";

/** Those in the models that a run writes, and in their parents. */
export function countsAround({ rules, project }: Context, graph: Graph, written: Model[]): Count[] {
  if (!rules.policy.recounts) return [];
  const parents = project.schema.models.filter((model) => !rules.excluded.has(model) && model.table.role === "data");
  const isTouched = (count: Count): boolean =>
    [count.field.model, ...countedModels(count)].some((model) => written.includes(model));
  return parents.flatMap((model) => countsIn(graph, model)).filter(isTouched);
}

/** Whether it is right in every row of both sides. */
export async function isBorneOut(match: Match, count: Count): Promise<boolean> {
  const { session, dialect, counterpart, stages, links } = match;
  const parent = count.field.model;
  const child = count.edge.from;
  if (!(await isRight(session, count, [tableRows(dialect, parent)], [tableRows(dialect, child)]))) return false;
  if (counterpart && counterpart.session !== session) return counterpart.confirms(count);
  if (match.rules.policy.isSameInstallation) return true;
  const rowsOf = (model: Model): Rows[] =>
    [...stages.values(), ...links.values()]
      .filter((stage) => stage.model === model)
      .flatMap((stage) => [stage.open, stage.rowsIn("matched"), stage.rowsIn("deletedHere")]);
  const given = stages.get(parent)?.commonFields.includes(count.field) ?? false;
  return !given || isRight(session, count, rowsOf(parent), rowsOf(child));
}

export async function judgeCounts(match: Match): Promise<Counts> {
  const written = [...match.included, ...includedLinks(match), ...match.doomed].map(({ model }) => model);
  const counts: Counts = { sure: [], doubtful: [] };
  for (const [field, own] of groupBy(countsAround(match, match.graph, written), (count) => count.field)) {
    // The new rows come with all their children.
    if (own[0]!.by !== "config" && (await match.isEmpty(field.model))) continue;
    const right: Count[] = [];
    for (const count of own) {
      if (count.by === "config" || (count.by === "name" && (await isBorneOut(match, count)))) right.push(count);
    }
    if (right.length === 1) counts.sure.push(...right);
    else counts.doubtful.push(...(right.length > 0 ? right : own));
  }
  return counts;
}
