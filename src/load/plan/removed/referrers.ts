import { dependencyJoin, joinsOf } from "../../../dump/rows/relation-joins.js";
import { ancestorJoin } from "../../../dump/rows/undeclared.js";
import type { Project } from "../../../project.js";
import { and, exists, or } from "../../../query/sql.js";
import type { Field, Model } from "../../../schema/model.js";
import { wasLinked } from "../../work/ancestors.js";
import { columnsOf, foundKeyOf, inState, isExisting, isSameRow } from "../../work/conditions.js";
import type { Removal } from "../../work/removal.js";
import { isRemoved } from "../../work/removed.js";
import { NO_ALIAS, rowKey } from "../../work/table.js";
import type { Work } from "../../work/work.js";

/** The rows `r` of a model that pass a condition on them and the row `t`. */
export interface Referrers {
  child: Model;
  /** What gives the rows, where that is not the model's table. */
  from?: string;
  where: string;
}

/** A way in which the rows `r` point at the row `t`. */
export interface Pointer extends Referrers {
  /** The fields that hold it; none for a position in a tree. */
  fields: Field[];
  /** What they hold, where that may be other than the primary key. */
  targetFields?: Field[];
  isConstrained: boolean;
}

export function foreignKeyPointers(project: Project, child: Model, model: Model): Pointer[] {
  return child.foreignKeys
    .filter(({ target }) => target === model)
    .map((key) => ({
      child,
      fields: key.fields,
      targetFields: key.targetFields,
      isConstrained: key.constraint !== undefined,
      where: dependencyJoin(project, key).on("r", "t"),
    }));
}

export async function pointersAt(project: Project, model: Model): Promise<Pointer[]> {
  const pointers: Pointer[] = [];
  for (const child of project.schema.models.filter(({ table }) => table.role === "data")) {
    pointers.push(...foreignKeyPointers(project, child, model));
    for (const generic of child.generics) {
      const joins = await joinsOf(project, { kind: "generic", name: generic.name, generic });
      const own = joins.filter(({ target }) => target === model);
      pointers.push(
        ...own.map((join) => ({ child, fields: join.ownFields, isConstrained: false, where: join.on("r", "t") })),
      );
    }
  }
  const ancestors = ancestorJoin(project, model);
  return ancestors
    ? [...pointers, { child: model, fields: [], isConstrained: false, where: ancestors.on("r", "t") }]
    : pointers;
}

/** The rows that would be left pointing at nothing, and did not so on the other side. */
export async function referrersOfRemoved(work: Work, { model }: Removal): Promise<Referrers[]> {
  const referrers: Referrers[] = [];
  const row = columnsOf(work, "r");
  for (const pointer of await pointersAt(work.project, model)) {
    const { child, isConstrained, where } = pointer;
    if (child.keepsPast && !isConstrained) continue;
    const goesToo = child.hidden === "join" ? await wasLinked(work, child, row) : isRemoved(work, child, row);
    const isExcused = or(goesToo, await isReleased(work, pointer));
    referrers.push({ child, where: and(where, `NOT ${isExcused}`) });
  }
  return referrers;
}

/** The condition that the run points the row `r` elsewhere, or that its id dangles in the other database too. */
export async function isReleased(work: Work, { child, fields, isConstrained }: Pointer): Promise<string | undefined> {
  const stage = work.stages.find(({ model }) => model === child);
  const given = fields.filter((field) => stage?.gives("m", [field]));
  if (!stage || given.length === 0 || rowKey(child).length === 0) return undefined;
  const row = columnsOf(work, "r");
  await work.session.index(stage.name, rowKey(child).map(foundKeyOf(stage, NO_ALIAS)));
  const isMoved = (field: Field): string =>
    and(stage.gives("m", [field]), or(work.dialect.differs(field.column, stage.value("m", field), row(field))));
  const moves = or(...given.map(isMoved));
  const isTheirs = or(...stage.slotsFor(fields).map(({ column }) => `m.${column} IS NOT NULL`));
  const dangles = work.rules.policy.readsDatabase && !isConstrained && and(isExisting("m"), `NOT ${moves}`, isTheirs);
  return exists(
    `${stage.name} AS m`,
    and(isSameRow(stage, "m", row), or(and(inState("m", "changed"), moves), dangles)),
  );
}
