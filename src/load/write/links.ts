import { DbgraftError } from "../../support/errors.js";
import { isUnlisted } from "../work/lists.js";
import type { LinkStage } from "../work/stages.js";
import type { Work } from "../work/work.js";
import { deleteSql } from "./deletes.js";

/** Removes the links that a complete list leaves out. */
export async function removeUnlisted(work: Work, stage: LinkStage): Promise<void> {
  const { session, project } = work;
  const { model, owner, link } = stage;
  const where = await isUnlisted(work, stage, model.table.sql);
  const removed = where ? await session.execute(deleteSql(work, model, () => where)) : 0;
  const referrer = project.schema.models.find(({ foreignKeys }) => foreignKeys.some(({ target }) => target === model));
  if (removed > 0 && referrer && !session.cascadesUpdates) {
    const problem = `${owner.model.label}.${link.name} would remove rows of ${model.label}, which ${referrer.label} refers to`;
    throw new DbgraftError("CONSTRAINT", `${problem}. Remove them first.`);
  }
  work.findings.countsOf(owner.model).linksRemoved += removed;
}
