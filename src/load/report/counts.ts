import { and } from "../../query/sql.js";
import { findsAgain } from "../../schema/identity.js";
import type { Model } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import { inState } from "../conditions.js";
import type { Stage } from "../stage/tables.js";
import type { Work } from "../work.js";

/** How many of the new rows a second run would insert again. */
async function countWithoutIdentity(work: Work, stage: Stage): Promise<number> {
  const { rules } = work;
  const { model } = stage;
  const inserted = work.openRows(stage);
  if (rules.source !== undefined || inserted === 0) return 0;
  const renumbers = (other: Model): boolean => rules.renumbers(other) && !rules.excluded.has(other);
  const key = keyFields(model);
  const byPrimaryKey = findsAgain(model.primaryKey, renumbers) && stage.gives("s", model.primaryKey);
  const isNull = and(...key.map((field) => `${stage.value("s", field)} IS NULL`));
  const givesKey = findsAgain(key, renumbers) && stage.gives("s", key);
  const byNaturalKey =
    givesKey && (key.every((field) => stage.sometimesNull.has(field)) ? and(givesKey, `NOT (${isNull})`) : givesKey);
  const ways = [byPrimaryKey, byNaturalKey, stage.hasShape("s", (shape) => shape.skipOn)].filter(
    (way) => typeof way === "string",
  );
  if (ways.length === 0 || ways.includes(and())) return ways.length === 0 ? inserted : 0;
  return work.count(`FROM ${stage.name} AS s WHERE ${and(inState("s", "open"), ...ways.map((way) => `NOT (${way})`))}`);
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
