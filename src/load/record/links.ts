import { isRecorded } from "../work/record-table.js";
import type { LinkStage } from "../work/stages.js";
import type { Work } from "../work/work.js";
import { addLinkEntries } from "./entries.js";

/** Notes each link that has come, so that one that is removed here later stays removed. */
export async function recordLinks(work: Work, stage: LinkStage): Promise<void> {
  const rows = `FROM ${stage.name} AS s WHERE s.record_key IS NOT NULL AND NOT ${isRecorded(work.rules, stage, "s")}`;
  await addLinkEntries(work, stage.model, rows);
}
