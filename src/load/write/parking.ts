import type { Assignment } from "../../dialects/dialect.js";
import type { Session } from "../../dialects/session.js";
import type { Project } from "../../project.js";
import { columnOf, tableOf } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import { hasConstraint } from "../../schema/references.js";
import { codeOf } from "../../support/errors.js";
import { fieldsInExpressions } from "../plan/collisions.js";
import { isRowFault } from "./blame.js";

// An engine checks a unique index row by row, so it refuses rows that swap or shift their values, sound as the result is.

/** Where the new values come from. */
export interface Incomings {
  table: string;
  /** A field's column there; undefined for one that the update is not sure to write. */
  columnOf(field: Field): string | undefined;
}

/**
 * Assignments that move the rows `t` out of each unique index's way, until the update itself gives them their values.
 * @param number SQL for a positive number that is each row's own.
 */
export async function parkingAssignments(
  { session, schema }: Project,
  model: Model,
  incomings: Incomings,
  number: string,
): Promise<Assignment[]> {
  const { dialect } = session;
  const referenced = schema.models.flatMap(({ foreignKeys }) =>
    foreignKeys.flatMap(({ targetFields }) => targetFields),
  );
  const isFree = (field: Field): boolean =>
    !model.primaryKey.includes(field) && !referenced.includes(field) && incomings.columnOf(field) !== undefined;

  async function parkedValue(field: Field): Promise<string | undefined> {
    const { column } = field;
    const { kind } = column.valueType;
    if (column.nullable) return "NULL";
    if (kind === "boolean") return dialect.parameter(column, "0");
    if (hasConstraint(field)) return undefined;
    if (kind === "text") return dialect.concat(["'~'", dialect.asText(number)]);
    if (kind !== "integer") return undefined;
    const [now] = (await session.first([`max(${columnOf(dialect, "t", field)})`], `FROM ${tableOf(model, "t")}`))!;
    const [next] = (await session.first([`max(${incomings.columnOf(field)})`], `FROM ${incomings.table}`))!;
    return `${Math.max(0, Number(now), Number(next))} + ${number}`;
  }

  const set = new Map<string, string>();
  for (const index of model.table.uniques.filter(({ isPrimary }) => !isPrimary)) {
    // The last is most often the one that tells the rows of a group apart.
    for (const field of fieldsInExpressions(model, index).filter(isFree).reverse()) {
      const value = await parkedValue(field);
      if (value === undefined) continue;
      set.set(dialect.quote(field.column.name), value);
      break;
    }
  }
  return [...set];
}

/** Runs the writes. If a unique index refuses them, tries once more after parking. Raises the first failure. */
export async function withParking<Result>(
  session: Session,
  write: () => Promise<Result>,
  park: () => Promise<boolean>,
): Promise<Result> {
  await session.execute("SAVEPOINT dbgraft_park");
  const result = await write().catch(async (error: unknown) => {
    if (codeOf(error) !== "CONFLICT") throw error;
    await session.execute("ROLLBACK TO SAVEPOINT dbgraft_park");
    const again = async (): Promise<Result> => ((await park()) ? write() : Promise.reject(error as Error));
    return again().catch((second: unknown) => Promise.reject((isRowFault(second) ? error : second) as Error));
  });
  await session.execute("RELEASE SAVEPOINT dbgraft_park");
  return result;
}
