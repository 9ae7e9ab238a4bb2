import { Selection } from "../../query/selection.js";
import { and, or, tableOf } from "../../query/sql.js";
import type { Dependency, Model } from "../../schema/model.js";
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
} from "../conditions.js";
import type { Stage } from "../stage/tables.js";
import { rowKey } from "../stage/work-table.js";
import type { Work } from "../work.js";
import { updatableFields } from "./compare.js";

// A foreign key may point at a unique column that is not the primary key, and an update may change that column.

interface Referrer {
  child: Model;
  key: Dependency;
  /** The condition that a child points at the old value of the changed row `p`. */
  pointsAtOld: (child: Side) => string;
  /** Each column of the key, and its new value. */
  newValues: string[];
}

function referrers(work: Work, parent: Stage): Referrer[] {
  if (work.tally(parent).changed === 0) return [];
  const [old, updatable] = [foundKeyOf(parent, "p"), updatableFields(parent)];
  return work.project.schema.models.flatMap((child) =>
    child.foreignKeys.flatMap((key): Referrer[] => {
      const changing = key.target === parent.model ? key.targetFields.filter((field) => updatable.includes(field)) : [];
      const gives = changing.length > 0 && parent.gives("p", changing);
      if (!gives) return [];
      const changes = or(
        ...changing.map((field) => work.dialect.differs(field.column, parent.value("p", field), old(field))),
      );
      return [
        {
          child,
          key,
          pointsAtOld: (side) =>
            and(
              inState("p", "changed"),
              gives,
              changes,
              ...key.fields.map((field, part) => `${side(field)} = ${old(key.targetFields[part]!)}`),
            ),
          newValues: key.targetFields.map((field) =>
            changing.includes(field) ? parent.value("p", field) : old(field),
          ),
        },
      ];
    }),
  );
}

/** Only those whose reference was to the changed row itself: a new row may have taken over its old value. */
async function redirectIncoming(
  work: Work,
  parent: Stage,
  staged: Stage,
  { key, pointsAtOld, newValues }: Referrer,
): Promise<void> {
  const slot = staged.slotOf(key) ?? (key.fields.length === 1 ? staged.slotOf(key.fields[0]!) : undefined);
  const set = key.fields.map((field, part): [string, string] => [staged.valueColumn(field), newValues[part]!]);
  for (const source of slot?.sources.keys() ?? []) {
    const isThatRow = and(
      `l.id = s.${slot!.column}`,
      isSameRow(parent, "p", (field) => source.key("l", field)),
    );
    const where = and(isToBeWritten("s"), isThatRow, pointsAtOld(valuesOf(staged, "s")));
    await work.update(staged, "s", { set, from: [`${parent.name} AS p`, `${source.name} AS l`], where });
  }
}

/** A child whose own key cascades has to be found under the new one. */
async function moveFoundKeys(
  work: Work,
  parent: Stage,
  staged: Stage,
  { key, pointsAtOld, newValues }: Referrer,
): Promise<void> {
  const set = key.fields.flatMap((field, part): [string, string][] =>
    staged.keys.includes(field) ? [[staged.keyColumn(field), newValues[part]!]] : [],
  );
  if (set.length === 0) return;
  const where = and(isExisting("s"), isSameRow(staged, "s", columnsOf(work, "t")), pointsAtOld(columnsOf(work, "t")));
  await work.update(staged, "s", { set, from: [`${parent.name} AS p`, tableOf(staged.model, "t")], where });
}

/** Points incoming children at the new value, and refuses to leave existing ones behind. */
export async function followChangedKeys(work: Work, parent: Stage): Promise<void> {
  for (const referrer of referrers(work, parent)) {
    const { child, key, pointsAtOld } = referrer;
    const stages = [...work.stages, ...work.staging.links.values()].filter(({ model }) => model === child);
    for (const stage of stages) await redirectIncoming(work, parent, stage, referrer);
    const staged = work.stages.find(({ model }) => model === child);
    const goesFurther = work.project.schema.models.some(({ foreignKeys }) =>
      foreignKeys.some(({ targetFields }) => targetFields.some((field) => key.fields.includes(field))),
    );
    const cascades = key.constraint?.cascadesUpdates;
    if (cascades && !goesFurther) {
      if (staged) await moveFoundKeys(work, parent, staged, referrer);
      continue;
    }
    const isRewritten =
      !cascades &&
      staged &&
      rowKey(child).length > 0 &&
      (await isClaimed(work, staged, columnsOf(work, "t"), "changed"));
    const selection = new Selection(work.dialect);
    const place = work.readPlace(selection, "p");
    const where = and(pointsAtOld(columnsOf(work, "t")), isRewritten && `NOT ${isRewritten}`);
    const row = await work.first(selection.columns, `FROM ${parent.name} AS p, ${tableOf(child, "t")} WHERE ${where}`);
    if (!row) continue;
    const names = key.targetFields.map(({ name }) => name).join(", ");
    const problem = `the update changes ${names}, by which rows of ${child.label} refer to this ${parent.model.label}`;
    const reason = cascades ? "other rows refer to those by it in turn" : "their foreign key does not cascade";
    throw new DbgraftError(
      "CONSTRAINT",
      `${place(row)}: ${problem}, and ${reason}. Change it in the database first, or list it under \`createOnly\`.`,
    );
  }
}

/** What ON UPDATE CASCADE does, for a connection on which the engine does not. It must come before any insert. */
export async function cascadeChangedKeys(work: Work, parent: Stage): Promise<void> {
  const { session, dialect } = work;
  for (const { child, key, pointsAtOld, newValues } of session.cascadesUpdates ? [] : referrers(work, parent)) {
    if (!key.constraint?.cascadesUpdates) continue;
    const set = key.fields.map((field, part): [string, string] => [dialect.quote(field.column.name), newValues[part]!]);
    await session.execute(
      dialect.update({
        table: child.table,
        alias: "t",
        set,
        from: [`${parent.name} AS p`],
        where: pointsAtOld(columnsOf(work, "t")),
      }),
    );
  }
}
