import { Selection } from "../../query/selection.js";
import { and, or, tableOf } from "../../query/sql.js";
import type { Dependency, Model } from "../../schema/model.js";
import { DbgraftError } from "../../support/errors.js";
import { columnsOf, foundKeyOf, inState, isClaimed, isToBeWritten, type Side, valuesOf } from "../conditions.js";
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

/** Points incoming children at the new value, and refuses to leave existing ones behind. */
export async function followChangedKeys(work: Work, parent: Stage): Promise<void> {
  for (const { child, key, pointsAtOld, newValues } of referrers(work, parent)) {
    const staged = [...work.stages, ...work.staging.links.values()].find(({ model }) => model === child);
    const slot =
      staged && (staged.slotOf(key) ?? (key.fields.length === 1 ? staged.slotOf(key.fields[0]!) : undefined));
    if (staged && slot && slot.sources.size > 0) {
      const set = key.fields.map((field, part): [string, string] => [staged.valueColumn(field), newValues[part]!]);
      const where = and(isToBeWritten("s"), `s.${slot.column} IS NOT NULL`, pointsAtOld(valuesOf(staged, "s")));
      await work.update(staged, "s", { set, from: [`${parent.name} AS p`], where });
    }
    if (key.constraint?.cascadesUpdates) continue;
    const isRewritten =
      staged && rowKey(child).length > 0 && (await isClaimed(work, staged, columnsOf(work, "t"), "changed"));
    const selection = new Selection(work.dialect);
    const place = work.readPlace(selection, "p");
    const where = and(pointsAtOld(columnsOf(work, "t")), isRewritten && `NOT ${isRewritten}`);
    const row = await work.first(selection.columns, `FROM ${parent.name} AS p, ${tableOf(child, "t")} WHERE ${where}`);
    if (!row) continue;
    const names = key.targetFields.map(({ name }) => name).join(", ");
    const problem = `the update changes ${names}, by which rows of ${child.label} refer to this ${parent.model.label}`;
    throw new DbgraftError(
      "CONSTRAINT",
      `${place(row)}: ${problem}, and their foreign key does not cascade. Keep the value, or list it under \`createOnly\`.`,
    );
  }
}

/** What ON UPDATE CASCADE does, for a connection on which the engine does not. */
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
