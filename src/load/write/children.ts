import type { Assignment } from "../../dialects/dialect.js";
import { Selection } from "../../query/selection.js";
import { and, columnOf, tableOf } from "../../query/sql.js";
import { DbgraftError } from "../../support/errors.js";
import { toCell } from "../../values/codec.js";
import { nameText, readExistingName } from "../work/describe.js";
import { isStray } from "../work/lists.js";
import type { ChildStage } from "../work/stages.js";
import type { Work } from "../work/work.js";

/** Points the rows that an object lists under a hasMany at that object. */
export async function adoptChildren(work: Work, stage: ChildStage): Promise<void> {
  const { dialect } = work;
  const { model, children, owner } = stage;
  if (!work.rules.policy.movesChildren) await refuseMoving(work, stage);
  const scope = children.scope.map(([{ column }, value]): Assignment => {
    const cell = toCell(value, column.valueType);
    return [dialect.quote(column.name), cell === null ? "NULL" : dialect.parameter(column, cell)];
  });
  const parent: Assignment = [dialect.quote(children.field.column.name), stage.value("s", children.field)];
  const update = { set: [parent, ...scope], from: [`${stage.name} AS s`], where: isStray(work, stage) };
  work.findings.countsOf(owner.model).linksAdded += await work.updateRows(model, update);
}

async function refuseMoving(work: Work, stage: ChildStage): Promise<void> {
  const { model, children, owner } = stage;
  const selection = new Selection(work.dialect);
  const place = work.readPlace(selection, "s");
  const name = readExistingName(selection, model, "t");
  const hasParent = `${columnOf(work.dialect, "t", children.field)} IS NOT NULL`;
  const rest = `FROM ${stage.name} AS s, ${tableOf(model, "t")} WHERE ${and(isStray(work, stage), hasParent)}`;
  const row = await work.session.first(selection.columns, rest);
  if (!row) return;
  const problem = `${model.label} ${nameText(name(row))} already belongs to another row, and a merge does not move it`;
  throw new DbgraftError("CONFLICT", `${place(row)}: ${owner.model.label}, field "${children.name}": ${problem}.`);
}
