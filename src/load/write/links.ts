import { Selection } from "../../query/selection.js";
import { and, exists, inScope, or, tableOf } from "../../query/sql.js";
import type { Link } from "../../schema/model.js";
import { DbgraftError } from "../../support/errors.js";
import {
  agree,
  columnsOf,
  compared,
  foundKeyOf,
  inState,
  isExisting,
  partsOf,
  type Side,
  valuesOf,
} from "../conditions.js";
import type { Allocator } from "../plan/allocate.js";
import { markDuplicates } from "../plan/duplicates.js";
import { Matcher } from "../plan/match.js";
import { applySlots } from "../plan/resolve.js";
import { verifyRawReferences } from "../plan/verify.js";
import { addEntries, isRecorded } from "../record.js";
import { readExistingName, readLinkTarget } from "../report/describe.js";
import type { LinkStage, Stage } from "../stage/tables.js";
import { State } from "../stage/work-table.js";
import type { Work } from "../work.js";
import { writeGroup } from "./rows.js";

/** Gives each link its two ends, and sets aside those that are not to be added. */
export async function prepareLinks(work: Work, stage: LinkStage): Promise<void> {
  const { owner, link } = stage;
  async function setAside(from: string[], where: string): Promise<void> {
    const set: [string, string][] = [["state", String(State.duplicate)]];
    work.tally(stage).duplicates += await work.update(stage, "s", {
      set,
      from,
      where: and(inState("s", "open"), where),
    });
  }
  await applySlots(work, stage, stage.slotsFor(stage.values));
  for (const { column, sources } of stage.slots) {
    for (const source of sources.keys()) {
      if (work.tally(source).deletedHere > 0)
        await setAside([`${source.name} AS l`], and(`l.id = s.${column}`, inState("l", "deletedHere")));
    }
  }
  // Of an object that is there twice, the list of the one that stands replaces the other's, unless lists only add.
  const isReplaced = work.tally(owner).duplicates > 0 && (work.rules.command === "loaddata" || stage.keepsRepeats);
  const twinHasList = isReplaced && owner.hasShape("g", (shape) => shape.lists.includes(link));
  if (twinHasList) {
    await setAside(
      [`${owner.name} AS o`, `${owner.name} AS g`],
      and(`o.id = s.${stage.slotOf(link.from)!.column}`, "g.id = o.twin", twinHasList),
    );
  }
  if (!stage.keepsRepeats) await markDuplicates(work, stage);
}

/** The condition that a row of the join table belongs to an object that has a list, and is not in that list. */
export async function isUnlisted(work: Work, stage: LinkStage, alias: string): Promise<string | undefined> {
  const { owner, link } = stage;
  const hasList = owner.hasShape("o", (shape) => shape.lists.includes(link));
  if (!hasList || work.tally(owner).matched === 0) return undefined;
  const row = columnsOf(work, alias);
  const ends = partsOf([link.from, link.to]);
  await work.index(
    stage,
    "s",
    ends.map((part) => compared(work, part, valuesOf(stage, "s"))),
  );
  const key = work.dialect.convert(foundKeyOf(owner, "o")(link.fromTarget), link.fromTarget.column, link.from.column);
  return and(
    `${row(link.from)} IN (SELECT ${key} FROM ${owner.name} AS o WHERE ${and(isExisting("o"), hasList)})`,
    ...inScope(work.dialect, row, link.scope),
    `NOT ${exists(`${stage.name} AS s`, and(`NOT ${inState("s", "duplicate")}`, agree(work, ends, valuesOf(stage, "s"), row)))}`,
  );
}

async function removeUnlisted(work: Work, stage: LinkStage): Promise<void> {
  const { session, project } = work;
  const { table, label } = stage.model;
  const where = await isUnlisted(work, stage, table.sql);
  const removed = where ? await session.execute(`DELETE FROM ${table.ownRowsSql} WHERE ${where}`) : 0;
  const referrer = project.schema.models.find((model) =>
    model.foreignKeys.some(({ target }) => target === stage.model),
  );
  if (removed > 0 && referrer && !session.cascadesUpdates) {
    throw new DbgraftError(
      "CONSTRAINT",
      `${stage.owner.model.label}.${stage.link.name} would remove rows of ${label}, which ${referrer.label} refers to. Remove them first.`,
    );
  }
  work.findings.countsOf(stage.owner.model).linksRemoved += removed;
}

/** A link that was merged before and is missing now was removed here, and stays so. */
async function consultAndExtendRecord(work: Work, stage: LinkStage): Promise<void> {
  const { dialect } = work;
  const ends = stage.ends.toSorted((a, b) => stage.values.indexOf(a) - stage.values.indexOf(b));
  const key = dialect.concat([
    "'link'",
    ...ends.flatMap((field) => ["':'", `coalesce(${dialect.read(field.column, stage.value("s", field))}, '')`]),
  ]);
  await work.update(stage, "s", { set: [["record_key", key]], where: inState("s", "open", "matched") });
  const recorded = isRecorded(work, stage, "s");
  // A row that has been restored went with its links, and comes back with them.
  const restored: string[] = [];
  for (const [field, target] of [
    [stage.link.from, stage.link.fromTarget],
    [stage.link.to, stage.link.toTarget],
  ] as const) {
    const end = work.stages.find((other) => other.model === target.model && work.tally(other).restored > 0);
    const key = end && dialect.convert(end.key("o", target), target.column, field.column);
    if (end)
      restored.push(
        `${stage.value("s", field)} IN (SELECT ${key} FROM ${end.name} AS o WHERE ${inState("o", "open")} AND o.base IS NOT NULL)`,
      );
  }
  work.tally(stage).deletedHere += await work.update(stage, "s", {
    set: [["state", String(State.deletedHere)]],
    where: and(inState("s", "open"), recorded, `NOT ${or(...restored)}`),
  });
  const rows = `FROM ${stage.name} AS s WHERE s.record_key IS NOT NULL AND NOT ${recorded}`;
  await addEntries(
    work,
    stage.model,
    `SELECT DISTINCT s.record_key AS object_key, '[]' AS row_key, '{}' AS fingerprint ${rows}`,
  );
}

/** A link that is added to a row that was already there may grant that row something, so each is reported. */
async function reportAdded(work: Work, link: Link, stage: Stage, from: string, where: string): Promise<void> {
  const { session, dialect, findings } = work;
  const { model } = link.fromTarget;
  const rest = `FROM ${stage.name} AS s${from} WHERE ${and(inState("s", "open"), where)}`;
  const total = await work.count(rest);
  findings.countsOf(model).linksAddedToExisting += total;
  const room = findings.addedLinks.room;
  findings.addedLinks.skip(Math.max(0, total - room));
  if (total === 0 || room === 0) return;
  const selection = new Selection(dialect);
  const values: Side = valuesOf(stage, "s");
  const [name, target] = [readExistingName(selection, model, "t"), readLinkTarget(selection, link, values(link.to))];
  const isOwner = `${columnsOf(work, "t")(link.fromTarget)} = ${dialect.convert(values(link.from), link.from.column, link.fromTarget.column)}`;
  const chosen = `(SELECT s.* ${rest} ORDER BY s.id${Number.isFinite(room) ? ` LIMIT ${room}` : ""}) AS s`;
  for await (const rows of session.stream(
    selection.columns,
    `FROM ${chosen}, ${tableOf(model, "t")} WHERE ${isOwner} ORDER BY s.id`,
  )) {
    for (const row of rows)
      findings.addedLinks.add({ model: model.label, ...name(row), field: link.name, target: target(row) });
  }
}

/** The rows of a join model that is dumped as objects are links too. To be called before any row is written. */
export async function reportJoinRows(work: Work, stage: Stage): Promise<void> {
  const links = work.project.schema.models.flatMap((model) => model.links).filter(({ join }) => join === stage.model);
  const side = links.find((link) => link.from.generic) ?? links.find((link) => link.side === "main") ?? links[0];
  for (const link of work.openRows(stage) > 0 ? links.filter(({ from }) => from === side!.from) : []) {
    const { fromTarget, from, scope } = link;
    const key = work.dialect.convert(stage.value("s", from), from.column, fromTarget.column);
    const isInScope = inScope(work.dialect, valuesOf(stage, "s"), scope);
    await reportAdded(
      work,
      link,
      stage,
      "",
      and(...isInScope, exists(tableOf(fromTarget.model, "o"), `${columnsOf(work, "o")(fromTarget)} = ${key}`)),
    );
  }
}

/** The last step: links are added, and in a load those that a list leaves out are removed. */
export async function writeLinks(work: Work, allocator: Allocator, isDryRun: boolean): Promise<void> {
  const stages = [...work.staging.links.values()].filter(({ model }) => !work.rules.excluded.has(model));
  for (const stage of work.rules.command === "loaddata" ? stages : []) await removeUnlisted(work, stage);
  for (const stage of stages) {
    const { owner, link } = stage;
    await new Matcher(work, stage).run();
    if (work.rules.source !== undefined) await consultAndExtendRecord(work, stage);
    await verifyRawReferences(work, stage);
    await allocator.allocate(stage);
    await writeGroup(work, allocator, { members: [stage], cyclic: false }, isDryRun);
    work.findings.countsOf(owner.model).linksAdded += work.openRows(stage);
    if (work.tally(owner).matched === 0 || work.openRows(stage) === 0) continue;
    await reportAdded(
      work,
      link,
      stage,
      `, ${owner.name} AS o`,
      and(`o.id = s.${stage.slotOf(link.from)!.column}`, isExisting("o")),
    );
  }
}
