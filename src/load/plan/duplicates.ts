import type { Row } from "../../dialects/session.js";
import { type Read, Selection } from "../../query/selection.js";
import { and, or } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { DbgraftError } from "../../support/errors.js";
import { count } from "../../support/text.js";
import { meaningOf } from "../../values/codec.js";
import type { Cell } from "../../values/value.js";
import { compared, inState, keysFrom, setState, valuesOf } from "../work/conditions.js";
import { nameText, readIncomingName } from "../work/describe.js";
import { readShape, readStaged } from "../work/fields.js";
import { LinkStage, type Shape, type Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";
import { byListedFields, byNaturalKey, byPrimaryKey, hasIdentity, type Identity } from "./identities.js";

/** Of objects that have one key, leaves one to stand for the row, and makes it the `twin` of the others. */
export async function markDuplicates(work: Work, stage: Stage): Promise<void> {
  if (stage.rows < 2) return;
  const canRepeatIds = !(stage.model.id && stage.idsRise);
  const keyed = stage instanceof LinkStage ? [] : [...(canRepeatIds ? [byPrimaryKey(stage)] : []), byNaturalKey(stage)];
  for (const identity of [...byListedFields(stage), ...keyed]) await markBy(work, stage, identity);
}

async function markBy(work: Work, stage: Stage, identity: Identity): Promise<void> {
  const usable = hasIdentity(stage, "s", identity);
  const { trustsIds, lastObjectWins } = work.rules.policy;
  // Objects with different ids of this database are different rows, whatever their names.
  const lacksPk = trustsIds && identity.name === "natural key" ? stage.hasShape("s", (shape) => !shape.hasPk) : and();
  if (!usable || !lacksPk) return;
  const parts = identity.parts.map((part) => compared(work, part, valuesOf(stage, "s")));
  const isNamed = identity.name !== "keys" && or(...parts.map((sql) => `${sql} IS NOT NULL`));
  const rows = `FROM ${stage.name} AS s WHERE ${and(`NOT ${inState("s", "duplicate")}`, usable, isNamed)}`;
  const withoutPk = `sum(CASE WHEN ${lacksPk} THEN 1 ELSE 0 END)`;
  const repeated = `${rows} GROUP BY ${parts.join(", ")} HAVING count(*) > 1 AND ${withoutPk} > 0`;
  if (!(await work.session.first(["1"], repeated))) return;
  // In Django the last object wins, and in sequelize-fixtures the first.
  const over = `OVER (PARTITION BY ${parts.join(", ")})`;
  const isKey = identity.name === "primary key" || identity.name === "natural key";
  const kept = `${lastObjectWins && isKey ? "max" : "min"}(s.id) ${over}`;
  work.tally(stage).duplicates += await work.update(stage, "w", {
    set: [setState("duplicate"), ["twin", "g.kept"]],
    from: [
      await work.session.joinable(`SELECT s.id, ${kept} AS kept, ${withoutPk} ${over} AS unnumbered ${rows}`, "g"),
    ],
    where: and("g.id = w.id", "g.kept <> w.id", "g.unnumbered > 0", inState("w", "open")),
  });
}

/** References to a duplicate, and its links, go to its twin's row. */
export async function copyKeysOfTwins(work: Work, stage: Stage): Promise<void> {
  if (work.tally(stage).duplicates === 0 || stage.keys.length === 0) return;
  const set = keysFrom(stage, (field) => stage.key("g", field));
  await work.update(stage, "w", { set, from: [`${stage.name} AS g`], where: "g.id = w.twin" });
}

/** One of two staged objects with the same key. */
interface Twin {
  place: Read<string>;
  file: Read<object>;
  shape: Read<Shape>;
  cells: Map<Field, Read<Cell>>;
}

function readTwin(work: Work, selection: Selection, stage: Stage, alias: string): Twin {
  const item = selection.number(`${alias}.item`);
  return {
    place: work.readPlace(selection, alias),
    file: (row) => work.staged.places.fileOf(item(row)),
    shape: readShape(selection, stage, alias),
    cells: readStaged(selection, stage, alias, stage.values),
  };
}

/** The fields whose values are lost with the twin that is dropped. */
function lostFields(row: Row, dropped: Twin, kept: Twin): Field[] {
  const meaning = (twin: Twin, field: Field): string | null =>
    meaningOf(twin.cells.get(field)!(row), field.column.valueType);
  const isKept = (field: Field): boolean =>
    kept.shape(row).fields.has(field) && meaning(dropped, field) === meaning(kept, field);
  return [...dropped.shape(row).fields].filter((field) => !isKept(field));
}

/** The same object twice is harmless. Two objects with one key are not, except as a later file overriding an earlier. */
export async function judgeDuplicates(work: Work, stage: Stage): Promise<void> {
  if (work.tally(stage).duplicates === 0) return;
  const { policy } = work.rules;
  const { label, primaryKey } = stage.model;
  const selection = new Selection(work.dialect);
  const dropped = readTwin(work, selection, stage, "a");
  const kept = readTwin(work, selection, stage, "b");
  const name = await readIncomingName(work, selection, stage, "a");
  const inFiles = policy.raisesConflicts
    ? "If the files come from different databases, make one run for each source database."
    : "Remove one.";
  const advice = policy.readsDatabase
    ? "This database, or the config's natural key, takes for one key what the other tells apart, as by letter case."
    : inFiles;
  let overridden = 0;
  const rest = `FROM ${stage.name} AS a, ${stage.name} AS b WHERE b.id = a.twin ORDER BY a.id`;
  await work.eachRow(selection, rest, (row) => {
    const lost = lostFields(row, dropped, kept);
    if (lost.length === 0 || dropped.shape(row).skipOn) return;
    const isLaterFile = dropped.file(row) !== kept.file(row);
    const isCovered = lost.every((field) => kept.shape(row).fields.has(field) && !primaryKey.includes(field));
    if (policy.lastObjectWins && isLaterFile && isCovered) return void overridden++;
    const problem = `duplicate key: ${label} ${nameText(name(row))} is also at ${kept.place(row)}, with another ${lost[0]!.name}`;
    throw new DbgraftError("FIXTURE", `${dropped.place(row)}: ${problem}. ${advice}`);
  });
  if (overridden === 0) return;
  work.project.observer.warn(`${count(overridden, `${label} object`)} gave way to a later file's with the same key.`);
}
