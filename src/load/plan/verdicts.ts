import type { Read, Selection } from "../../query/selection.js";
import { columnOf, or } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import type { Verdict } from "../on-conflict.js";
import { readShape } from "../work/fields.js";
import type { Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";

/** What `--on-conflict` says of a staged row, `s`, beside its row, `t`. */
export function readVerdict(work: Work, selection: Selection, stage: Stage): Read<Verdict> {
  const rule = work.rules.onConflict(stage.model);
  if (typeof rule === "string") return () => rule;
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

/** The same where one side has no row, and so nothing to be newer than. */
export function verdictOnDelete({ rules }: Work, model: Model): Verdict {
  const rule = rules.onConflict(model);
  return typeof rule === "string" ? rule : "error";
}
