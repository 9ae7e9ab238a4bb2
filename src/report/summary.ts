import { mayDetach } from "../match/lookups/dangling.js";
import { byMatchKeys } from "../match/rules.js";
import { GONE, type Plan } from "../plan/result.js";
import { Query } from "../query/selection.js";
import { and, or } from "../query/sql.js";
import { findsAgain, holdsForAll } from "../schema/identity.js";
import type { Field, Model } from "../schema/model.js";
import { fieldsOfParts, keyFields, rowKey } from "../schema/natural-keys.js";
import { besideRows } from "../stage/tables/conditions.js";
import { readExistingName } from "../stage/tables/describe.js";
import { EmbeddedIdStage } from "../stage/tables/embedded-ids.js";
import type { ModelCounts } from "../stage/tables/finding-types.js";
import { lookupsOf } from "../stage/tables/lookup.js";
import { includedLinks, modelsOfSource } from "../stage/tables/staged.js";
import { type FieldSet, givesAll, LinkStage, type Stage, Updates } from "../stage/tables/stages.js";
import { inState } from "../stage/tables/states.js";
import { distinct, sum } from "../support/collections.js";
import type { Findings } from "./findings.js";

/** How many of the new rows a second run would insert again. */
async function countWithoutIdentity(plan: Plan, stage: Stage): Promise<number> {
  const { rules } = plan;
  const { model } = stage;
  const inserted = stage.count("open");
  if (rules.source !== undefined || rules.policy.isSameInstallation || inserted === 0) return 0;
  const renumbers = (other: Model): boolean => rules.renumbers(other) && !rules.excluded.has(other);
  const matching = { renumbers, trusts: holdsForAll };
  const key = keyFields(model);
  const isFoundBy = (fields: Field[]): ((fieldSet: FieldSet) => boolean) => {
    const isLasting = findsAgain(fields, matching);
    return (fieldSet) => isLasting && givesAll(fieldSet, fields);
  };
  const hasPrimaryKey = isFoundBy(model.primaryKey);
  const hasNaturalKey = isFoundBy(key);
  const mayBeNull = key.every((field) => stage.sometimesNull.has(field));
  const isSure = (fieldSet: FieldSet): boolean =>
    hasPrimaryKey(fieldSet) ||
    (fieldSet.skipOn ?? fieldSet.onlyChildBy) !== undefined ||
    (hasNaturalKey(fieldSet) && !mayBeNull);
  const unsure = stage.hasFieldSet("s", (fieldSet) => !isSure(fieldSet));
  if (!unsure) return 0;
  const matchKeys = byMatchKeys(stage)
    .filter(holdsForAll)
    .map(({ parts }) => fieldsOfParts(parts));
  const lastingKeys = matchKeys.filter((fields) => findsAgain(fields, matching));
  const mayBeNamed =
    lastingKeys.length > 0 || stage.fieldSets.some((fieldSet) => isSure(fieldSet) || hasNaturalKey(fieldSet));
  if (!mayBeNamed) return inserted;
  const lacksMatchKeys = lastingKeys.map((fields) =>
    or(...fields.map((field) => `${stage.value("s", field)} IS NULL`)),
  );
  const isNull = and(...key.map((field) => `${stage.value("s", field)} IS NULL`));
  const isNameless = or(
    stage.hasFieldSet("s", (fieldSet) => !hasNaturalKey(fieldSet)),
    isNull,
  );
  return plan.session.count(
    `FROM ${stage.name} AS s WHERE ${and(inState("s", "open"), unsure, isNameless, ...lacksMatchKeys)}`,
  );
}

/** The references that are written with a detached id. */
async function countDetached({ session, embeddedIds }: Plan, table: Stage): Promise<number> {
  const stage = table instanceof Updates ? table.stage : table;
  let total = 0;
  for (const holder of [table, ...embeddedIds.filter(({ owner }) => owner === stage)]) {
    const isOwner = holder instanceof EmbeddedIdStage && `s.id = ${holder.value("w", holder.part("owner"))}`;
    const tables = `${table.name} AS s${isOwner ? `, ${holder.name} AS w` : ""}`;
    for (const pointer of holder.pointers.filter((one) => mayDetach(holder, one))) {
      for (const lookup of lookupsOf(pointer).filter((one) => one.count("detached", "open") > 0 && !one.isLoose)) {
        const where = and(
          isOwner,
          `l.id = ${isOwner ? "w" : "s"}.${pointer.column}`,
          inState("s", "open"),
          inState("l", "detached", "open"),
        );
        total += await session.count(`FROM ${tables}, ${lookup.name} AS l WHERE ${where}`);
      }
    }
  }
  return total;
}

export async function countsOf(plan: Plan, model: Model): Promise<ModelCounts> {
  const { deletes, rules } = plan;
  const stage = plan.included.find((one) => one.model === model);
  const updates = stage && plan.updates.get(stage);
  const updated = updates?.count("open") ?? 0;
  const removed = plan.removals.get(model)?.count("open") ?? 0;
  // Links and detached ids depend on how the conflicts are settled.
  const isOwn = (owner: Model): boolean => owner === model && plan.conflicts.list.total === 0;
  let detached = 0;
  for (const table of plan.changes.writtenStages.filter(
    (one) => isOwn(one.model) && !(one instanceof LinkStage) && !rules.policy.isSameInstallation,
  )) {
    detached += await countDetached(plan, table);
  }
  const lists = [...includedLinks(plan), ...plan.children.values()].filter(({ owner }) => isOwn(owner.model));
  const unlinked = sum(plan.removedLinks.map(({ owner, table }) => (isOwn(owner) ? table.count("open") : 0)));
  const keptLocal = stage?.count("local") ?? 0;
  const unlinks = deletes || rules.policy.replacesLinks;
  return {
    model: model.label,
    inserted: stage?.count("open") ?? 0,
    matched: (stage?.count("matched") ?? 0) + plan.unchanged.count(model) - updated,
    updated,
    keptDeleted: (stage?.count(...GONE) ?? 0) - keptLocal,
    keptLocal,
    recounted: sum(model.fields.map((field) => plan.recounted.get(field) ?? 0)),
    cleared: plan.cleared.get(model) ?? 0,
    withoutIdentity: stage ? await countWithoutIdentity(plan, stage) : 0,
    detached,
    deleted: deletes ? removed : 0,
    deletedInSource: deletes ? 0 : removed,
    linksAdded: sum(lists.map((list) => list.count("open", "revived"))),
    linksAddedToExisting: 0,
    linksRemoved: unlinks ? unlinked : 0,
    linksRemovedInSource: unlinks ? 0 : unlinked,
  };
}

/** To be called before the plan is written, while the rows that it deletes still have their names. */
export async function summarize(plan: Plan, findings: Findings): Promise<void> {
  const tables = [...plan.deleteRequests, ...plan.removals.values()];
  const recounted = [...plan.recounted.keys()].map(({ model }) => model);
  for (const model of distinct([
    ...tables.map(({ model }) => model),
    ...modelsOfSource(plan),
    ...recounted,
    ...plan.cleared.keys(),
  ])) {
    findings.counts.set(model, await countsOf(plan, model));
  }
  if (plan.conflicts.list.total > 0) return;
  for (const removal of plan.deletes ? plan.removals.values() : []) {
    const { model } = removal;
    if (rowKey(model).length === 0) continue;
    const query = new Query(plan.session);
    const name = readExistingName(query, model);
    const rest = `${besideRows(removal, "open")} ORDER BY s.id`;
    await findings.deletedRows.addFrom(query, rest, removal.count("open"), (row) => ({
      model: model.label,
      ...name(row),
    }));
  }
}
