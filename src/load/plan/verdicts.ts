import type { Read, Selection } from "../../query/selection.js";
import { columnOf, or } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import type { Verdict } from "../on-conflict.js";
import { readDecision, readIsOutdated } from "../work/cases.js";
import { readShape } from "../work/fields.js";
import type { Stage } from "../work/stages.js";
import type { WorkTable } from "../work/table.js";
import type { Work } from "../work/work.js";

/** What `--on-conflict` says of a staged row, `s`, beside its row, `t`. */
export function readVerdict(work: Work, selection: Selection, stage: Stage): Read<Verdict> {
  const isOutdated = readIsOutdated(work, selection, stage);
  const byRule = readByRule(work, selection, stage);
  return (row) => (isOutdated(row) ? "error" : byRule(row));
}

function readByRule(work: Work, selection: Selection, stage: Stage): Read<Verdict> {
  const rule = work.rules.onConflict(stage.model);
  if (typeof rule === "string") return () => rule;
  // What is left after renaming are rows that a base or a record has shown to be one.
  if ("rename" in rule) return () => "error";
  const { newer } = rule;
  if (!stage.values.includes(newer)) return () => "error";
  const isNewer = selection.flag(isLater(work, newer, stage.value("s", newer), columnOf(work.dialect, "t", newer)));
  const shape = readShape(selection, stage, "s");
  return (row) => {
    if (!shape(row).fields.has(newer)) return "error";
    return isNewer(row) ? "update" : "keep";
  };
}

/** Null is oldest. */
export function isLater({ dialect }: Work, { column }: Field, one: string, other: string): string {
  const ordered = (sql: string): string => dialect.comparable(column, sql);
  return or(`${ordered(one)} > ${ordered(other)}`, `${other} IS NULL AND ${one} IS NOT NULL`);
}

/** For the staged or removed row `s`, where one side has no row, and so nothing to be newer than. */
export function readVerdictOnDelete(work: Work, selection: Selection, table: WorkTable): Read<Verdict> {
  const rule = work.rules.onConflict(table.model);
  const decision = readDecision(work, selection, table);
  const usual = typeof rule === "string" ? rule : "error";
  const isOutdated = readIsOutdated(work, selection, table);
  return (row) => {
    if (isOutdated(row)) return "error";
    const kind = decision(row)?.kind;
    return kind === "keep" || kind === "update" ? kind : usual;
  };
}
