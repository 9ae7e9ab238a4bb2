import { type Read, Selection } from "../../query/selection.js";
import { and, or } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { DbgraftError } from "../../support/errors.js";
import { count } from "../../support/text.js";
import { meaningOf } from "../../values/codec.js";
import type { Cell } from "../../values/value.js";
import { compared, inState, keysFrom, valuesOf } from "../conditions.js";
import { nameText, readIncomingName } from "../report/describe.js";
import { LinkStage, type Stage } from "../stage/tables.js";
import { State } from "../stage/work-table.js";
import type { Work } from "../work.js";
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
  const isLoad = work.rules.command === "loaddata";
  // In a load, objects with different ids are different rows, whatever their names.
  const lacksPk = isLoad && identity.name === "natural key" ? stage.hasShape("s", (shape) => !shape.hasPk) : "1 = 1";
  if (!usable || !lacksPk) return;
  const parts = identity.parts.map((part) => compared(work, part, valuesOf(stage, "s")));
  const isNamed = identity.name !== "keys" && or(...parts.map((sql) => `${sql} IS NOT NULL`));
  const rows = `FROM ${stage.name} AS s WHERE ${and(`NOT ${inState("s", "duplicate")}`, usable, isNamed)}`;
  const withoutPk = `sum(CASE WHEN ${lacksPk} THEN 1 ELSE 0 END)`;
  if (!(await work.first(["1"], `${rows} GROUP BY ${parts.join(", ")} HAVING count(*) > 1 AND ${withoutPk} > 0`)))
    return;
  // In Django the last object wins, and in sequelize-fixtures the first.
  const over = `OVER (PARTITION BY ${parts.join(", ")})`;
  const kept = `${isLoad && identity.name.endsWith("key") ? "max" : "min"}(s.id) ${over}`;
  work.tally(stage).duplicates += await work.update(stage, "w", {
    set: [
      ["state", String(State.duplicate)],
      ["twin", "g.kept"],
    ],
    from: [`(SELECT s.id, ${kept} AS kept, ${withoutPk} ${over} AS unnumbered ${rows}) AS g`],
    where: and("g.id = w.id", "g.kept <> w.id", "g.unnumbered > 0", inState("w", "open")),
  });
}

/** References to a duplicate, and its links, go to its twin's row. */
export async function copyKeysOfTwins(work: Work, stage: Stage): Promise<void> {
  if (work.tally(stage).duplicates === 0 || stage.keys.length === 0) return;
  const set = keysFrom(stage, (field) => stage.key("g", field));
  await work.update(stage, "w", { set, from: [`${stage.name} AS g`], where: "g.id = w.twin" });
}

interface Twin {
  place: Read<string>;
  item: Read<number>;
  shape: Read<number>;
  cells: Read<Cell>[];
}

/** The same object twice is harmless. Two objects with one key are not, except as a later file overriding an earlier. */
export async function judgeDuplicates(work: Work, stage: Stage): Promise<void> {
  if (work.tally(stage).duplicates === 0) return;
  const { session, rules, staging, project } = work;
  const selection = new Selection(work.dialect);
  const readTwin = (alias: string): Twin => ({
    place: work.readPlace(selection, alias),
    item: selection.number(`${alias}.item`),
    shape: selection.number(`${alias}.shape`),
    cells: stage.values.map((field) => selection.cell(field.column, stage.value(alias, field))),
  });
  const [first, second] = [readTwin("a"), readTwin("b")];
  const name = await readIncomingName(work, selection, stage, "a");
  let overridden = 0;
  for await (const rows of session.stream(
    selection.columns,
    `FROM ${stage.name} AS a, ${stage.name} AS b WHERE b.id = a.twin ORDER BY a.id`,
  )) {
    for (const row of rows) {
      const [dropped, kept] = [stage.shapes[first.shape(row)]!, stage.shapes[second.shape(row)]!];
      const differs = (field: Field, at: number): boolean =>
        dropped.fields.has(field) &&
        (!kept.fields.has(field) ||
          meaningOf(first.cells[at]!(row), field.column.valueType) !==
            meaningOf(second.cells[at]!(row), field.column.valueType));
      const different = stage.values.filter(differs);
      if (different.length === 0 || dropped.skipOn) continue;
      const isLaterFile = staging.places.fileOf(first.item(row)) !== staging.places.fileOf(second.item(row));
      const isCovered = different.every((field) => kept.fields.has(field) && !stage.model.primaryKey.includes(field));
      if (rules.command === "loaddata" && isLaterFile && isCovered) overridden++;
      else {
        const advice =
          rules.command === "appenddata"
            ? "If the files come from different databases, make one run for each source database."
            : "Remove one.";
        const problem = `duplicate key: ${stage.model.label} ${nameText(name(row))} is also at ${second.place(row)}, with another ${different[0]!.name}`;
        throw new DbgraftError("FIXTURE", `${first.place(row)}: ${problem}. ${advice}`);
      }
    }
  }
  if (overridden > 0)
    project.observer.warn(
      `${count(overridden, `${stage.model.label} object`)} gave way to a later file's with the same key.`,
    );
}
