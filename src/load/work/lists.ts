import { and, columnOf, exists, inScope, or } from "../../query/sql.js";
import type { Link } from "../../schema/model.js";
import {
  agree,
  columnsOf,
  foundKeyOf,
  indexValues,
  inState,
  isExisting,
  partsOf,
  type Side,
  valuesOf,
} from "./conditions.js";
import { isInForce } from "./removed.js";
import type { ChildStage, LinkStage } from "./stages.js";
import type { Work } from "./work.js";

// How the rows of the database stand to the lists that objects hold.

/** The condition that a row of the join table belongs to an object that has a list, and is not in that list. */
export async function isUnlisted(work: Work, stage: LinkStage, alias: string): Promise<string | undefined> {
  const { owner, link } = stage;
  const hasList = owner.hasShape("o", (shape) => shape.lists.includes(link));
  if (!hasList || work.tally(owner).matched === 0) return undefined;
  const row = columnsOf(work, alias);
  const ends = partsOf([link.from, link.to]);
  await indexValues(work, stage, ends);
  const key = work.dialect.convert(foundKeyOf(owner, "o")(link.fromTarget), link.fromTarget.column, link.from.column);
  const isThisLink = and(`NOT ${inState("s", "duplicate")}`, agree(work, ends, valuesOf(stage, "s"), row));
  return and(
    `${row(link.from)} IN (SELECT ${key} FROM ${owner.name} AS o WHERE ${and(isExisting("o"), hasList)})`,
    ...inScope(work.dialect, row, link.scope),
    isInForce(stage, row),
    `NOT ${exists(`${stage.name} AS s`, isThisLink)}`,
  );
}

/** The condition that a row of the database, under the alias, is the one that a link starts from. */
export function ownsLink(work: Work, alias: string, { from, fromTarget }: Link, link: Side): string {
  return `${columnOf(work.dialect, alias, fromTarget)} = ${work.dialect.convert(link(from), from.column, fromTarget.column)}`;
}

/** The condition that the staged link `s` comes from the list of the staged object `o`. */
export function isListedBy(stage: LinkStage): string {
  return `o.id = s.${stage.slotOf(stage.link.from)!.column}`;
}

/** The condition that the row `t` is in a hasMany list, and does not point at the list's owner. */
export function isStray(work: Work, stage: ChildStage): string {
  const { field } = stage.children;
  const row = columnsOf(work, "t");
  return and(
    agree(work, partsOf(stage.model.primaryKey), valuesOf(stage, "s"), row),
    or(work.dialect.differs(field.column, row(field), stage.value("s", field))),
  );
}
