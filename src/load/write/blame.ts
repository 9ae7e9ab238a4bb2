import type { WriteGroup } from "../../dialects/session.js";
import { Selection } from "../../query/selection.js";
import { DbgraftError } from "../../support/errors.js";
import { nameText, readIncomingName } from "../report/describe.js";
import type { Stage } from "../stage/tables.js";
import type { Work } from "../work.js";
import { insertStatements, updateStatements } from "./statements.js";

/** Without the values, which differ from row to row. */
const gist = (error: DbgraftError): string => error.message.replace(/ \(.*|entry '.*' for|at row \d+/s, "");

export function isRowFault(error: unknown): error is DbgraftError {
  return error instanceof DbgraftError && ["CONSTRAINT", "CONFLICT", "VALUE"].includes(error.code);
}

/** The engine names the constraint that a statement broke, but not the object. Halving the rows finds that. */
export async function blame(
  work: Work,
  stages: Stage[],
  cyclic: boolean,
  original: DbgraftError,
): Promise<DbgraftError> {
  const { session } = work;
  async function fails(group: WriteGroup): Promise<DbgraftError | undefined> {
    await session.execute("SAVEPOINT dbgraft_blame");
    const failure = await session.writeGroup(group).then(
      () => undefined,
      async (error: unknown) => {
        if (!isRowFault(error)) throw error;
        await session.execute("ROLLBACK TO SAVEPOINT dbgraft_blame");
        return error;
      },
    );
    await session.execute("RELEASE SAVEPOINT dbgraft_blame");
    return failure && gist(failure) === gist(original) ? failure : undefined;
  }

  for (const kind of ["updates", "inserts"] as const) {
    for (const stage of stages) {
      const make = kind === "updates" ? updateStatements : insertStatements;
      const attempt = (low: number, high: number): ReturnType<typeof fails> =>
        fails({ updates: [], inserts: [], cyclic, [kind]: make(work, stage, `s.id BETWEEN ${low} AND ${high}`) });
      let [low, high] = [1, stage.rows];
      if (!(await attempt(low, high))) continue;
      // The halves that pass stay written, so that a row that collides with an earlier one is found too.
      while (low < high) {
        const middle = (low + high) >> 1;
        if (await attempt(low, middle)) high = middle;
        else low = middle + 1;
      }
      const failure = await attempt(low, low);
      if (failure) return describe(work, stage, low, failure);
    }
  }
  return new DbgraftError(original.code, `${stages.map(({ model }) => model.label).join(", ")}: ${original.message}`, {
    cause: original.cause,
  });
}

async function describe(work: Work, stage: Stage, id: number, failure: DbgraftError): Promise<DbgraftError> {
  const selection = new Selection(work.dialect);
  const [place, name] = [work.readPlace(selection, "s"), await readIncomingName(work, selection, stage, "s")];
  const row = (await work.first(selection.columns, `FROM ${stage.name} AS s WHERE s.id = ${id}`))!;
  const object = `${stage.model.label} ${nameText(name(row))}`.trim();
  const isForeign = failure.code === "CONFLICT" && work.rules.command === "loaddata";
  const advice = isForeign
    ? " If the fixture's ids are another database's, use appenddata."
    : /not.null|be null/i.test(failure.message)
      ? " Give the field a value."
      : "";
  return new DbgraftError(failure.code, `${place(row)}: the database refused ${object}: ${failure.message}.${advice}`, {
    cause: failure.cause,
  });
}
