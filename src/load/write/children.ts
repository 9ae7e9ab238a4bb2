import { Selection } from "../../query/selection.js";
import { and, or, tableOf } from "../../query/sql.js";
import { DbgraftError } from "../../support/errors.js";
import { toCell } from "../../values/codec.js";
import { agree, columnsOf, partsOf, valuesOf } from "../conditions.js";
import { nameText, readExistingName } from "../report/describe.js";
import type { ChildStage } from "../stage/tables.js";
import type { Work } from "../work.js";

/** The condition that the row `t` is in a hasMany list, and does not point at the list's owner. */
export function isStray(work: Work, stage: ChildStage): string {
  const { field } = stage.children;
  const row = columnsOf(work, "t");
  return and(
    agree(work, partsOf(stage.model.primaryKey), valuesOf(stage, "s"), row),
    or(work.dialect.differs(field.column, row(field), stage.value("s", field))),
  );
}

/** Points the rows that a sequelize-fixtures object lists under a hasMany at that object. */
export async function adoptChildren(work: Work, stage: ChildStage): Promise<void> {
  const { session, dialect } = work;
  const { model, children, owner } = stage;
  const where = isStray(work, stage);
  if (work.rules.command === "appenddata") {
    const selection = new Selection(dialect);
    const [place, name] = [work.readPlace(selection, "s"), readExistingName(selection, model, "t")];
    const hasParent = `${columnsOf(work, "t")(children.field)} IS NOT NULL`;
    const row = await work.first(
      selection.columns,
      `FROM ${stage.name} AS s, ${tableOf(model, "t")} WHERE ${and(where, hasParent)}`,
    );
    if (row) {
      const problem = `${model.label} ${nameText(name(row))} already belongs to another row, and a merge does not move it`;
      throw new DbgraftError("CONFLICT", `${place(row)}: ${owner.model.label}, field "${children.name}": ${problem}.`);
    }
  }
  const scope = children.scope.map(([{ column }, value]): [string, string] => {
    const cell = toCell(value, column.valueType);
    return [dialect.quote(column.name), cell === null ? "NULL" : dialect.parameter(column, cell)];
  });
  const set: [string, string][] = [
    [dialect.quote(children.field.column.name), stage.value("s", children.field)],
    ...scope,
  ];
  work.findings.countsOf(owner.model).linksAdded += await session.execute(
    dialect.update({ table: model.table, alias: "t", set, from: [`${stage.name} AS s`], where }),
  );
}
