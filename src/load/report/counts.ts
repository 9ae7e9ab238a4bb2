import { and, or } from "../../query/sql.js";
import { findsAgain } from "../../schema/identity.js";
import type { Field, Model } from "../../schema/model.js";
import { fieldsOfParts, keyFields } from "../../schema/natural-keys.js";
import { byMatchKeys } from "../plan/identities.js";
import { inState } from "../work/conditions.js";
import { givesAll, type Shape, type Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";

/** How many of the new rows a second run would insert again. */
async function countWithoutIdentity(work: Work, stage: Stage): Promise<number> {
  const { rules } = work;
  const { model } = stage;
  const inserted = work.openRows(stage);
  if (rules.source !== undefined || inserted === 0) return 0;
  const renumbers = (other: Model): boolean => rules.renumbers(other) && !rules.excluded.has(other);
  const key = keyFields(model);
  const isFoundBy = (fields: Field[]): ((shape: Shape) => boolean) => {
    const isLasting = findsAgain(fields, renumbers);
    return (shape) => isLasting && givesAll(shape, fields);
  };
  const hasPrimaryKey = isFoundBy(model.primaryKey);
  const hasNaturalKey = isFoundBy(key);
  const mayBeNull = key.every((field) => stage.sometimesNull.has(field));
  const isSure = (shape: Shape): boolean =>
    hasPrimaryKey(shape) || (shape.skipOn ?? shape.onlyChildBy) !== undefined || (hasNaturalKey(shape) && !mayBeNull);
  const unsure = stage.hasShape("s", (shape) => !isSure(shape));
  if (!unsure) return 0;
  const matchKeys = byMatchKeys(rules, stage).map(({ parts }) => fieldsOfParts(parts));
  const lastingKeys = matchKeys.filter((fields) => findsAgain(fields, renumbers));
  const mayBeNamed = lastingKeys.length > 0 || stage.shapes.some((shape) => isSure(shape) || hasNaturalKey(shape));
  if (!mayBeNamed) return inserted;
  const lacksMatchKeys = lastingKeys.map((fields) =>
    or(...fields.map((field) => `${stage.value("s", field)} IS NULL`)),
  );
  const isNull = and(...key.map((field) => `${stage.value("s", field)} IS NULL`));
  const isNameless = or(
    stage.hasShape("s", (shape) => !hasNaturalKey(shape)),
    isNull,
  );
  return work.session.count(
    `FROM ${stage.name} AS s WHERE ${and(inState("s", "open"), unsure, isNameless, ...lacksMatchKeys)}`,
  );
}

export async function countRows(work: Work): Promise<void> {
  for (const stage of work.stages) {
    const { matched, changed, deletedHere } = work.tally(stage);
    Object.assign(work.findings.countsOf(stage.model), {
      inserted: work.openRows(stage),
      matched: matched - changed,
      updated: changed,
      keptDeleted: deletedHere,
      withoutIdentity: await countWithoutIdentity(work, stage),
    });
  }
}
