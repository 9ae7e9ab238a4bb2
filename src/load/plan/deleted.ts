import type { Row } from "../../dialects/session.js";
import { Selection } from "../../query/selection.js";
import { and } from "../../query/sql.js";
import { inState, isSameRow, setState } from "../work/conditions.js";
import { readIncomingName, readIncomingValues } from "../work/describe.js";
import { comparedFields, readShape, readStaged } from "../work/fields.js";
import { hasChanged, parseFingerprint } from "../work/record-keys.js";
import type { Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";
import { markRows } from "./mark-rows.js";

/** A row that was deleted here stays so, unless the source has changed it since: that is a conflict. */
export async function compareDeleted(work: Work, stage: Stage): Promise<void> {
  const tally = work.tally(stage);
  const onConflict = work.rules.onConflict(stage.model);
  if (tally.deletedHere === 0 || onConflict === "keep") return;
  const selection = new Selection(work.dialect);
  const shape = readShape(selection, stage, "s");
  const base = selection.text("s.base");
  const place = work.readPlace(selection, "s");
  const fields = comparedFields(work.rules, stage);
  const cells = readStaged(selection, stage, "s", fields);
  const name = await readIncomingName(work, selection, stage, "s");
  const readValues = await readIncomingValues(work, selection, stage, "s", fields);

  function isRestored(row: Row): boolean {
    const recorded = parseFingerprint(base(row)!);
    const given = fields.filter((field) => shape(row).fields.has(field));
    const changed = given.filter((field) => hasChanged(recorded, field, cells.get(field)!(row)));
    if (changed.length === 0) return false;
    if (onConflict === "update") return true;
    const values = readValues(row);
    const changes = changed.map((field) => ({
      field: field.name,
      existing: null,
      incoming: values[fields.indexOf(field)]!,
    }));
    work.findings.conflicts.add({
      kind: "deleted",
      model: stage.model.label,
      ...name(row),
      place: place(row),
      fields: changes,
    });
    return false;
  }

  // It comes back under the key that it had, which is free, and which references to it have already been given.
  const rest = `FROM ${stage.name} AS s WHERE ${inState("s", "deletedHere")} ORDER BY s.id`;
  tally.restored = await markRows(work, stage, "open", { selection, rest }, isRestored);
  tally.deletedHere -= tally.restored;
  if (tally.restored > 0) await restoreAnswers(work, stage);
}

async function restoreAnswers(work: Work, stage: Stage): Promise<void> {
  for (const lookup of work.staged.lookups.filter(({ model }) => model === stage.model)) {
    const isItsRow = isSameRow(lookup, "l", (field) => stage.key("s", field));
    const where = and(inState("l", "deletedHere"), inState("s", "open"), isItsRow);
    const rows = await work.update(lookup, "l", { set: [setState("matched")], from: [`${stage.name} AS s`], where });
    work.tally(lookup).deletedHere -= rows;
    work.tally(lookup).matched += rows;
  }
}
