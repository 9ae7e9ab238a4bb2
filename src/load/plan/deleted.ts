import type { Row } from "../../dialects/session.js";
import { Selection } from "../../query/selection.js";
import { and } from "../../query/sql.js";
import { readAncestor, withAncestors } from "../work/ancestors.js";
import { conflictRaiser } from "../work/cases.js";
import { inState, isSameRow } from "../work/conditions.js";
import { readIncomingName, readIncomingValues } from "../work/describe.js";
import { comparedFields, readShape, readStaged } from "../work/fields.js";
import type { Stage } from "../work/stages.js";
import type { StateName } from "../work/table.js";
import type { Work } from "../work/work.js";
import { markRows } from "./mark-rows.js";
import { readVerdictOnDelete } from "./verdicts.js";

/** A row that was deleted here stays so, unless the source has changed it since: that is a conflict. */
export async function compareDeleted(work: Work, stage: Stage): Promise<void> {
  if (work.tally(stage).deletedHere === 0) return;

  const selection = new Selection(work.dialect);
  const shape = readShape(selection, stage, "s");
  const place = work.readPlace(selection, "s");
  const fields = comparedFields(work.rules, stage);
  const readPast = readAncestor(work, selection, stage.model, "s", fields);
  const cells = readStaged(selection, stage, "s", fields);
  const name = await readIncomingName(work, selection, stage, "s");
  const readValues = await readIncomingValues(work, selection, stage, "s", fields);

  const verdict = readVerdictOnDelete(work, selection, stage);
  const raise = await conflictRaiser(work, selection, { table: stage, hasRow: false, hasBase: true });

  function stateOf(row: Row): StateName | undefined {
    const ancestor = readPast(row)!;
    const given = fields.filter(
      (field) => shape(row).fields.has(field) && (ancestor.isRecorded || ancestor.knows(field)),
    );
    const changed = given.filter((field) => ancestor.differs(field, cells.get(field)!(row)));
    if (changed.length === 0 || verdict(row) === "keep") return undefined;
    if (verdict(row) === "update") return "open";
    const values = readValues(row);
    const changes = changed.map((field) => ({
      field: field.name,
      existing: null,
      incoming: values[fields.indexOf(field)]!,
    }));
    raise(row, {
      kind: "deleted",
      model: stage.model.label,
      ...name(row),
      place: place(row),
      fields: changes,
    });
    return "undecided";
  }

  const rest = `FROM ${withAncestors(work, stage, "s")} WHERE ${inState("s", "deletedHere")} ORDER BY s.id`;
  const marked = await markRows(work, stage, { selection, rest }, stateOf);
  await noteRestored(work, stage, marked("open"));
}

/** A row comes back under the key that it had, which is free, and which references to it have already been given. */
export async function noteRestored(work: Work, stage: Stage, rows: number): Promise<void> {
  if (rows === 0) return;
  work.tally(stage).restored += rows;
  work.tally(stage).deletedHere -= rows;
  for (const lookup of work.staged.lookups.filter(({ model }) => model === stage.model)) {
    const isItsRow = isSameRow(lookup, "l", (field) => stage.key("s", field));
    const where = and(inState("l", "deletedHere"), inState("s", "open"), isItsRow);
    const answered = await work.mark(lookup, "l", "matched", where, [`${stage.name} AS s`]);
    work.tally(lookup).deletedHere -= answered;
    work.tally(lookup).matched += answered;
  }
}
