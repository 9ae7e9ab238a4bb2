import { and, exists } from "../../query/sql.js";
import { type Model, removalField } from "../../schema/model.js";
import { contentSql, inState, isSameRow, type Side } from "./conditions.js";
import { rowKey } from "./table.js";
import type { Work } from "./work.js";

/** The condition that a row of the database is one that this run deletes, or has raised a conflict over. */
export function isRemoved(work: Work, model: Model, row: Side, alias = "x"): string | undefined {
  if (!work.deletes) return undefined;
  const removal = work.removals.get(model);
  if (removal) {
    return exists(
      `${removal.name} AS ${alias}`,
      and(inState(alias, "open", "undecided"), isSameRow(removal, alias, row)),
    );
  }
  const keyless = work.keylessRemovals.get(model);
  return keyless && `${contentSql(work.dialect, keyless.fields, row)} IN (SELECT content FROM ${keyless.name})`;
}

/** The condition that a row is still in its table afterwards, where it keeps its unique values and its references. */
export function staysInTable(work: Work, model: Model, row: Side): string | undefined {
  if (work.removals.get(model)?.isSoft) return undefined;
  const condition = isRemoved(work, model, row);
  return condition && `NOT (${condition})`;
}

/** The condition that a row of a paranoid model has not been soft-deleted. */
export function isInForce({ model }: { model: Model }, row: Side): string | undefined {
  const removal = removalField(model);
  return removal && `${row(removal)} IS NULL`;
}

/** The condition that a row of the database is among the chosen ones; undefined if none of the model's is. */
export function isInReach({ staged }: Work, model: Model, row: Side): string | undefined {
  const { reach } = staged.counterpart ?? {};
  if (!reach?.has(model)) return undefined;
  const chosen = reach.get(model);
  if (chosen === undefined) return and();
  return exists(`${chosen} AS c`, and(...rowKey(model).map((field, part) => `c.k${part} = ${row(field)}`)));
}
