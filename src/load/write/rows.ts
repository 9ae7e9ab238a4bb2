import { and } from "../../query/sql.js";
import { factsOf } from "../../support/errors.js";
import { dependencyGroups, type Group } from "../../support/graph.js";
import { count } from "../../support/text.js";
import { inState } from "../conditions.js";
import type { Allocator } from "../plan/allocate.js";
import { cascadeChangedKeys } from "../plan/changed-keys.js";
import type { Stage } from "../stage/tables.js";
import type { Work } from "../work.js";
import { blame, isRowFault } from "./blame.js";
import { insertStatements, updateStatements } from "./statements.js";

/** The application drew an id that had been chosen for a new row, so the ids have to be chosen again. */
export class IdsTaken extends Error {}

export async function writeRows(work: Work, allocator: Allocator, isDryRun: boolean): Promise<void> {
  const byModel = new Map(work.stages.map((stage) => [stage.model, stage]));
  const parentsOf = ({ model }: Stage): Stage[] =>
    model.foreignKeys.flatMap(({ target, constraint }) => (constraint && byModel.get(target)) ?? []);
  for (const group of dependencyGroups(work.stages, parentsOf)) await writeGroup(work, allocator, group, isDryRun);
}

export async function writeGroup(
  work: Work,
  allocator: Allocator,
  { members, cyclic }: Group<Stage>,
  isDryRun: boolean,
): Promise<void> {
  const { session, project } = work;
  const expected = members.reduce((total, stage) => total + work.openRows(stage) + work.tally(stage).changed, 0);
  const updates = members.flatMap((stage) => updateStatements(work, stage));
  if (expected === 0) return;
  const labels = members.map(({ model }) => model.label).join(", ");
  project.observer.progress(`writing ${labels}`);
  const [highest, inserts]: [string[], string[]] = [[], []];
  for (const stage of members) {
    await warnOfGuessedDefaults(work, stage);
    let isHighest: string | undefined;
    for (const { field, first, last } of allocator.claims.get(stage) ?? []) {
      // A sequence would not roll back. Looking at it still fails as the real run would, for lack of a privilege.
      if (isDryRun) await session.peekCounter(stage.model.table, field.column);
      else if (!(await session.claimIds(stage.model.table, field.column, first, last))) throw new IdsTaken();
      if (session.claimsIdsByInserting && field === stage.model.id && first !== undefined)
        isHighest = `${stage.key("s", field)} = ${last}`;
    }
    if (isHighest) highest.push(...insertStatements(work, stage, isHighest));
    inserts.push(...insertStatements(work, stage, isHighest && `NOT (${isHighest})`));
  }
  for (const stage of members) await cascadeChangedKeys(work, stage);
  await session.execute("SAVEPOINT dbgraft_write");
  const written = await session
    .writeGroup({ updates, inserts: [...highest, ...inserts], cyclic })
    .catch(async (error: unknown) => {
      if (!isRowFault(error)) throw error;
      // The application drew one of the ids between the last look at the counter and the first insert.
      if (highest.length > 0 && factsOf(error).violation?.isTakenId) throw new IdsTaken();
      await session.execute("ROLLBACK TO SAVEPOINT dbgraft_write");
      throw await blame(work, members, cyclic, error);
    });
  await session.execute("RELEASE SAVEPOINT dbgraft_write");
  if (written < expected)
    project.observer.warn(`${labels}: a trigger or rule skipped or redirected ${count(expected - written, "row")}.`);
}

async function warnOfGuessedDefaults(work: Work, stage: Stage): Promise<void> {
  for (const field of stage.values.filter(({ defaultIsGuess }) => defaultIsGuess)) {
    const lacks = stage.hasShape("s", (shape) => !shape.fields.has(field));
    const rows = lacks ? await work.count(`FROM ${stage.name} AS s WHERE ${and(inState("s", "open"), lacks)}`) : 0;
    if (rows === 0) continue;
    const reason = "Django keeps defaults in Python, where dbgraft cannot see them";
    work.project.observer.warn(
      `${stage.model.label}.${field.name} is absent from ${count(rows, "new object")} and was left empty: ${reason}.`,
    );
  }
}
