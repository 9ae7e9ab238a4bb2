import { Selection } from "../../query/selection.js";
import { and, exists, inScope, tableOf } from "../../query/sql.js";
import type { Link } from "../../schema/model.js";
import { inState, isExisting, valuesOf } from "../work/conditions.js";
import { readExistingName, readLinkTarget } from "../work/describe.js";
import { isListedBy, ownsLink } from "../work/lists.js";
import type { LinkStage, Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";

/** Counts the links that a list adds, once the rows at their ends are written. */
export async function reportAddedLinks(work: Work, stage: LinkStage): Promise<void> {
  const { owner, link } = stage;
  work.findings.countsOf(owner.model).linksAdded += work.openRows(stage);
  if (work.tally(owner).matched === 0 || work.openRows(stage) === 0) return;
  const tables = `${stage.name} AS s, ${owner.name} AS o`;
  await listAdded(work, link, stage, tables, and(isListedBy(stage), isExisting("o")));
}

/** The rows of a join model that is dumped as objects are links too. To be called before any row is written. */
export async function reportAddedJoinRows(work: Work, stage: Stage): Promise<void> {
  if (work.openRows(stage) === 0) return;
  const links = work.project.schema.models.flatMap((model) => model.links).filter(({ join }) => join === stage.model);
  const side = links.find((link) => link.from.generic) ?? links.find((link) => link.side === "main") ?? links[0];
  const values = valuesOf(stage, "s");
  for (const link of links.filter(({ from }) => from === side!.from)) {
    const ownerExists = exists(tableOf(link.fromTarget.model, "o"), ownsLink(work, "o", link, values));
    await listAdded(
      work,
      link,
      stage,
      `${stage.name} AS s`,
      and(...inScope(work.dialect, values, link.scope), ownerExists),
    );
  }
}

/** A link that is added to a row that was already there may grant that row something, so each is reported. */
async function listAdded(work: Work, link: Link, stage: Stage, tables: string, where: string): Promise<void> {
  const { session, dialect, findings } = work;
  const { model } = link.fromTarget;
  const added = `FROM ${tables} WHERE ${and(inState("s", "open"), where)}`;
  const total = await session.count(added);
  findings.countsOf(model).linksAddedToExisting += total;
  const { room } = findings.addedLinks;
  findings.addedLinks.skip(Math.max(0, total - room));
  if (total === 0 || room === 0) return;
  const selection = new Selection(dialect);
  const values = valuesOf(stage, "s");
  const name = readExistingName(selection, model, "t");
  const target = readLinkTarget(selection, link, values(link.to));
  const limit = Number.isFinite(room) ? ` LIMIT ${room}` : "";
  const chosen = `(SELECT s.* ${added} ORDER BY s.id${limit}) AS s`;
  const rest = `FROM ${chosen}, ${tableOf(model, "t")} WHERE ${ownsLink(work, "t", link, values)} ORDER BY s.id`;
  await work.eachRow(selection, rest, (row) => {
    findings.addedLinks.add({ model: model.label, ...name(row), field: link.name, target: target(row) });
  });
}
