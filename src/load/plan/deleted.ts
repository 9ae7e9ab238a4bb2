import type { Row } from "../../dialects/session.js";
import { Selection } from "../../query/selection.js";
import { and } from "../../query/sql.js";
import { inState, isSameRow } from "../conditions.js";
import { hasChanged, parseFingerprint } from "../record.js";
import { readIncomingName, readIncomingValues } from "../report/describe.js";
import type { Stage } from "../stage/tables.js";
import { State } from "../stage/work-table.js";
import type { Work } from "../work.js";
import { applyVerdicts, comparedFields } from "./compare.js";

/** A row that was deleted here stays so, unless the source has changed it since: that is a conflict. */
export async function compareDeleted(work: Work, stage: Stage): Promise<void> {
  const tally = work.tally(stage);
  const policy = work.rules.policyOf(stage.model);
  if (tally.deletedHere === 0 || policy === "keep") return;
  const selection = new Selection(work.dialect);
  const [id, shape, base, place] = [
    selection.text("s.id"),
    selection.number("s.shape"),
    selection.text("s.base"),
    work.readPlace(selection, "s"),
  ];
  const fields = comparedFields(work, stage);
  const cells = fields.map((field) => selection.cell(field.column, stage.value("s", field)));
  const [name, values] = [
    await readIncomingName(work, selection, stage, "s"),
    await readIncomingValues(work, selection, stage, "s", fields),
  ];

  function isRestored(row: Row): boolean {
    const recorded = parseFingerprint(base(row)!);
    const changed = fields.filter(
      (field, at) => stage.shapes[shape(row)]!.fields.has(field) && hasChanged(recorded, field, cells[at]!(row)),
    );
    if (changed.length === 0 || policy === "update") return changed.length > 0;
    const changes = changed.map((field) => ({
      field: field.name,
      existing: null,
      incoming: values(row)[fields.indexOf(field)]!,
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

  async function* restored(): AsyncIterable<string[]> {
    for await (const rows of work.session.stream(
      selection.columns,
      `FROM ${stage.name} AS s WHERE ${inState("s", "deletedHere")} ORDER BY s.id`,
    )) {
      yield rows.filter(isRestored).map((row) => id(row)!);
    }
  }
  // It comes back under the key that it had, which is free, and which references to it have already been given.
  const revived = await applyVerdicts(work, stage, State.open, restored());
  tally.deletedHere -= revived;
  tally.restored = revived;
  for (const lookup of revived > 0
    ? work.staging.filler.lookups.all.filter(({ model }) => model === stage.model)
    : []) {
    const where = and(
      inState("l", "deletedHere"),
      inState("s", "open"),
      isSameRow(lookup, "l", (field) => stage.key("s", field)),
    );
    const rows = await work.update(lookup, "l", {
      set: [["state", String(State.matched)]],
      from: [`${stage.name} AS s`],
      where,
    });
    work.tally(lookup).deletedHere -= rows;
    work.tally(lookup).matched += rows;
  }
}
