import { and, exists, tableOf } from "../../../query/sql.js";
import { plainColumn } from "../../../schema/catalog.js";
import { endsOf, wasLinked } from "../../work/ancestors.js";
import { columnsOf, inState } from "../../work/conditions.js";
import { isUnlisted, ownsLink } from "../../work/lists.js";
import { linkKeySql } from "../../work/record-keys.js";
import { isInReach } from "../../work/removed.js";
import type { LinkStage } from "../../work/stages.js";
import type { Work } from "../../work/work.js";

/** Finds the links that both sides once had, and that the other's lists now leave out. */
export async function findRemovedLinks(work: Work, stage: LinkStage): Promise<void> {
  const { dialect, rules, findings } = work;
  const { model, owner, link } = stage;
  const isChosen =
    rules.knowsAncestors && model.hidden === "join" && isInReach(work, owner.model, columnsOf(work, "w"));
  const unlisted = isChosen && (await isUnlisted(work, stage, "j"));
  if (!unlisted) return;
  const row = columnsOf(work, "j");
  // A row that is kept although the other side has removed it keeps its links.
  const targets = work.removals.get(link.toTarget.model);
  const isKept =
    targets &&
    exists(
      `${targets.name} AS x`,
      and(inState("x", "matched"), `${targets.key("x", link.toTarget)} = ${row(link.to)}`),
    );
  const where = and(
    ownsLink(work, "w", link, row),
    isChosen,
    unlisted,
    await wasLinked(work, model, row),
    isKept && `NOT ${isKept}`,
  );
  const ends = endsOf(model);
  const removed = await work.keep(
    [
      plainColumn("record_key", dialect.types.key, "text"),
      ...ends.map((field) => ({ ...field.column, name: stage.valueColumn(field) })),
    ],
    [linkKeySql(dialect, ends, row), ...ends.map(row)],
    `FROM ${tableOf(model, "j")}, ${tableOf(owner.model, "w")} WHERE ${where}`,
  );
  if (!removed) return;
  work.removedLinks.set(stage, removed.name);
  findings.countsOf(owner.model)[rules.deletes ? "linksRemoved" : "linksRemovedInSource"] += removed.rows;
}
