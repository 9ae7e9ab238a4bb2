import type { Assignment } from "../../dialects/dialect.js";
import { and, or, tableOf } from "../../query/sql.js";
import type { Dependency, Field, Model } from "../../schema/model.js";
import { DbgraftError } from "../../support/errors.js";
import {
  columnsOf,
  foundKeyOf,
  inState,
  isClaimed,
  isExisting,
  isSameRow,
  isToBeWritten,
  type Side,
  valuesOf,
} from "../work/conditions.js";
import { updatableFields } from "../work/fields.js";
import type { Stage } from "../work/stages.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";

// A foreign key may point at a unique column that is not the primary key, and an update may change that column.

export interface Referrer {
  child: Model;
  key: Dependency;
  /** The condition that a child points at the old value of the changed row `p`. */
  pointsAtOld: (child: Side) => string;
  /** Each field of the key, and its new value. */
  newValues: [Field, string][];
}

/** The foreign keys whose target some update of this stage may change. */
export function referrersOf(work: Work, parent: Stage): Referrer[] {
  if (work.tally(parent).changed === 0) return [];
  return work.project.schema.models.flatMap((child) => {
    const keys = child.foreignKeys.filter(({ target }) => target === parent.model);
    return keys.flatMap((key) => toReferrer(work, parent, child, key) ?? []);
  });
}

function toReferrer({ dialect }: Work, parent: Stage, child: Model, key: Dependency): Referrer | undefined {
  const { fields, targetFields } = key;
  const changing = targetFields.filter((field) => updatableFields(parent).includes(field));
  const gives = changing.length > 0 && parent.gives("p", changing);
  if (!gives) return undefined;
  const old = foundKeyOf(parent, "p");
  const changes = or(...changing.map((field) => dialect.differs(field.column, parent.value("p", field), old(field))));
  const newValue = (field: Field): string => (changing.includes(field) ? parent.value("p", field) : old(field));
  function pointsAtOld(side: Side): string {
    const equal = fields.map((field, part) => `${side(field)} = ${old(targetFields[part]!)}`);
    return and(inState("p", "changed"), gives, changes, ...equal);
  }
  return { child, key, pointsAtOld, newValues: fields.map((field, part) => [field, newValue(targetFields[part]!)]) };
}

/** Points incoming children at the new value, and refuses to leave existing ones behind. */
export async function followChangedKeys(work: Work, parent: Stage): Promise<void> {
  for (const referrer of referrersOf(work, parent)) {
    const { child, key } = referrer;
    const stages = [...work.stages, ...work.links].filter(({ model }) => model === child);
    for (const stage of stages) await redirectIncoming(work, parent, stage, referrer);
    const staged = work.stages.find(({ model }) => model === child);
    const allKeys = work.project.schema.models.flatMap((model) => model.foreignKeys);
    const goesFurther = allKeys.some(({ targetFields }) => targetFields.some((field) => key.fields.includes(field)));
    if (!key.constraint?.cascadesUpdates || goesFurther) await refuseLeftBehind(work, parent, staged, referrer);
    else if (staged) await moveFoundKeys(work, parent, staged, referrer);
  }
}

/** Only those whose reference was to the changed row itself: a new row may have taken over its old value. */
async function redirectIncoming(work: Work, parent: Stage, staged: Stage, referrer: Referrer): Promise<void> {
  const { key, pointsAtOld, newValues } = referrer;
  const slot = staged.slotOf(key) ?? (key.fields.length === 1 ? staged.slotOf(key.fields[0]!) : undefined);
  if (!slot) return;
  const set = newValues.map(([field, sql]): Assignment => [staged.valueColumn(field), sql]);
  for (const source of slot.sources.keys()) {
    const isThatRow = isSameRow(parent, "p", (field) => source.key("l", field));
    const where = and(isToBeWritten("s"), `l.id = s.${slot.column}`, isThatRow, pointsAtOld(valuesOf(staged, "s")));
    await work.update(staged, "s", { set, from: [`${parent.name} AS p`, `${source.name} AS l`], where });
  }
}

/** A child whose own key cascades has to be found under the new one. */
async function moveFoundKeys(
  work: Work,
  parent: Stage,
  staged: Stage,
  { pointsAtOld, newValues }: Referrer,
): Promise<void> {
  const moved = newValues.filter(([field]) => staged.keys.includes(field));
  if (moved.length === 0) return;
  const set = moved.map(([field, sql]): Assignment => [staged.keyColumn(field), sql]);
  const row = columnsOf(work, "t");
  const where = and(isExisting("s"), isSameRow(staged, "s", row), pointsAtOld(row));
  await work.update(staged, "s", { set, from: [`${parent.name} AS p`, tableOf(staged.model, "t")], where });
}

async function refuseLeftBehind(
  work: Work,
  parent: Stage,
  staged: Stage | undefined,
  referrer: Referrer,
): Promise<void> {
  const { child, key, pointsAtOld } = referrer;
  const cascades = key.constraint?.cascadesUpdates;
  const row = columnsOf(work, "t");
  const mayBeRewritten = !cascades && staged && rowKey(child).length > 0;
  const isLeft = mayBeRewritten && `NOT ${await isClaimed(work, staged, row, "changed")}`;
  const rest = `FROM ${parent.name} AS p, ${tableOf(child, "t")} WHERE ${and(pointsAtOld(row), isLeft)}`;
  const place = await work.firstPlace(rest, "p");
  if (!place) return;
  const names = key.targetFields.map(({ name }) => name).join(", ");
  const problem = `the update changes ${names}, by which rows of ${child.label} refer to this ${parent.model.label}`;
  const reason = cascades ? "other rows refer to those by it in turn" : "their foreign key does not cascade";
  const advice = "Change it in the database first, or list it under `createOnly`.";
  throw new DbgraftError("CONSTRAINT", `${place}: ${problem}, and ${reason}. ${advice}`);
}
