import { and, exists } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { inState } from "../work/conditions.js";
import type { Lookup } from "../work/lookup.js";
import { recordKeyOfDetached } from "../work/record-keys.js";
import { isOwnEntry, RECORD } from "../work/record-table.js";
import type { Work } from "../work/work.js";
import { addEntries } from "./entries.js";

/** Notes the id that each detached one became, so that a later merge keeps a log's entries together. */
export async function recordDetached(work: Work, lookup: Lookup): Promise<void> {
  const { dialect, rules } = work;
  const { model, values } = lookup;
  const [id] = values as [Field];
  if (!work.reserved.some(({ field }) => field === id) || lookup.by !== "value") return;
  const objectKey = recordKeyOfDetached(lookup);
  const rowKey = dialect.concat(["'['", dialect.asText(lookup.key("l", id)), "']'"]);
  const isKnown = exists(`${RECORD} AS e`, and(isOwnEntry(rules, model), `e.object_key = ${objectKey}`));
  const rows = `FROM ${lookup.name} AS l WHERE ${inState("l", "detached")} AND NOT ${isKnown}`;
  await addEntries(
    work,
    model,
    `SELECT DISTINCT ${objectKey} AS object_key, ${rowKey} AS row_key, '{}' AS fingerprint ${rows}`,
  );
}
