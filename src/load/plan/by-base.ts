import type { Assignment } from "../../dialects/dialect.js";
import { and, tableOf } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { remember } from "../../support/collections.js";
import { baseStageOf } from "../work/ancestors.js";
import {
  agree,
  columnsOf,
  contentSql,
  hasAncestor,
  indexValues,
  inState,
  keysFrom,
  partsOf,
  setState,
  type Side,
  valuesOf,
} from "../work/conditions.js";
import type { Stage } from "../work/stages.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";
import { highestNumber } from "./id-ranges.js";

/** Lets the base, or `sharedUpTo`, say which objects are rows that both sides had before they parted. */
export async function consultBase(work: Work, stage: Stage): Promise<void> {
  if (work.rules.policy.trustsIds) return;
  const base = baseStageOf(work, stage.model);
  if (rowKey(stage.model).length === 0) return matchKeylessRows(work, stage, base);
  if (base) await matchByBase(work, stage, base);
  if (sharedUpTo(stage) > 0) await matchSharedIds(work, stage);
}

function sharedUpTo({ model, isRenumbered }: Stage): number {
  return isRenumbered ? (model.settings.sharedUpTo ?? 0) : 0;
}

async function matchByBase(work: Work, stage: Stage, base: Stage): Promise<void> {
  const key = rowKey(stage.model);
  const gives = stage.gives("s", key);
  if (!gives || work.openRows(stage) === 0) return;
  await indexValues(work, base, partsOf(key));
  const ancestor = valuesOf(base, "b");
  const isItsAncestor = and(
    inState("s", "open"),
    gives,
    inState("b", "open"),
    agree(work, partsOf(key), valuesOf(stage, "s"), ancestor),
  );
  const found = columnsOf(work, "t");
  const tally = work.tally(stage);
  tally.matched += await work.update(stage, "s", {
    set: [setState("matched"), ["ancestor", "b.id"], ...keysFrom(stage, found)],
    from: [`${base.name} AS b`, tableOf(stage.model, "t")],
    where: and(isItsAncestor, agree(work, partsOf(key), ancestor, found)),
    isLarge: stage.isLarge,
  });
  if (work.openRows(stage) === 0) return;
  tally.deletedHere += await work.update(stage, "s", {
    set: [setState("deletedHere"), ["ancestor", "b.id"], ...keysFrom(stage, valuesOf(stage, "s"))],
    from: [`${base.name} AS b`],
    where: isItsAncestor,
  });
}

async function matchSharedIds(work: Work, stage: Stage): Promise<void> {
  const id = stage.model.id!;
  const isShared = and(inState("s", "open"), `${stage.value("s", id)} <= ${sharedUpTo(stage)}`);
  const found = columnsOf(work, "t");
  work.tally(stage).matched += await work.update(stage, "s", {
    set: [setState("matched"), ...keysFrom(stage, found)],
    from: [tableOf(stage.model, "t")],
    where: and(isShared, agree(work, partsOf([id]), valuesOf(stage, "s"), found)),
    isLarge: stage.isLarge,
  });
  // These must not be given new ids.
  const set: Assignment[] = [setState("deletedHere"), [stage.keyColumn(id), stage.value("s", id)]];
  work.tally(stage).deletedHere += await work.update(stage, "s", { set, where: isShared });
}

/** Without an ancestor, nothing says that a shared row was deleted here on purpose. It comes back under its id. */
export async function restoreSharedRows(work: Work, stage: Stage): Promise<void> {
  if (sharedUpTo(stage) === 0 || work.rules.excluded.has(stage.model)) return;
  const id = stage.model.id!;
  const isMissing = and(inState("s", "deletedHere"), `NOT ${hasAncestor("s")}`);
  const last = await highestNumber(work, id, stage.value("s", id), `FROM ${stage.name} AS s WHERE ${isMissing}`);
  work.tally(stage).deletedHere -= await work.mark(stage, "s", "open", isMissing);
  if (last > 0n && id.column.counter) remember(work.claims, stage, () => []).push({ field: id, last });
}

/** A row without a key is the same as an equal one, as often as that is there. */
async function matchKeylessRows(work: Work, stage: Stage, base: Stage | undefined): Promise<void> {
  if (!sharesKeylessRows(work, stage)) return;
  const fields = contentFields(stage, base);
  const counted = (table: string, side: Side, more = ""): string => {
    const content = contentSql(work.dialect, fields, side);
    return `(SELECT ${more}${content} AS content, row_number() OVER (PARTITION BY ${content}) AS nth FROM ${table})`;
  };
  const theirs = counted(`${stage.name} AS o`, valuesOf(stage, "o"), "o.id, ");
  const shared = base
    ? counted(`${base.name} AS b`, valuesOf(base, "b"))
    : counted(tableOf(stage.model, "t"), columnsOf(work, "t"));
  const ids = await work.session.joinable(
    `SELECT a.id FROM ${theirs} AS a, ${shared} AS z WHERE a.content = z.content AND a.nth = z.nth`,
    "v",
  );
  work.tally(stage).matched += await work.mark(stage, "s", "matched", and(inState("s", "open"), "v.id = s.id"), [ids]);
}

/** Whether the model has no key, and yet some of its rows may be from before the two sides parted. */
export function sharesKeylessRows(work: Work, { model }: Stage): boolean {
  if (rowKey(model).length > 0 || work.rules.policy.trustsIds) return false;
  return work.staged.base
    ? baseStageOf(work, model) !== undefined
    : work.project.schema.models.some(({ settings }) => settings.sharedUpTo);
}

/** The fields that every object of both stages gives. */
export function contentFields(stage: Stage, base: Stage | undefined): Field[] {
  const shapes = [...stage.shapes, ...(base?.shapes ?? [])];
  return stage.values.filter((field) => shapes.every(({ fields }) => fields.has(field)));
}
