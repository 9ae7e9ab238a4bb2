import { and, columnOf, exists, or, tableOf } from "../../query/sql.js";
import { plainColumn } from "../../schema/catalog.js";
import { type Field, type Model, pointsAtRow } from "../../schema/model.js";
import { columnsOf, inState, isClaimed } from "../work/conditions.js";
import type { CopiesQuestion } from "../work/copies.js";
import { lookupsOf } from "../work/lookup.js";
import type { Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";
import { contentFields } from "./by-base.js";

/** Copies share their oldest rows, so a look at the first objects tells whether counting is worth it. */
const FIRST_OBJECTS = 2000;

/** Rows that nothing can match, and that both sides have under the same ids, would be doubled. */
export async function findCopies(work: Work): Promise<CopiesQuestion[]> {
  const questions: CopiesQuestion[] = [];
  for (const stage of work.stages) {
    const { model } = stage;
    if (
      model.settings.sharedUpTo === 0 ||
      !stage.isRenumbered ||
      work.openRows(stage) === 0 ||
      (await work.wasEmpty(model))
    ) {
      continue;
    }
    const isCopy = await isEqualUnderItsId(
      work,
      stage,
      questions.map((question) => question.model),
    );
    const alike = `FROM ${stage.name} AS s, ${tableOf(model, "t")} WHERE ${isCopy}`;
    const isEarly = work.tally(stage).matched === 0 && `s.id <= ${FIRST_OBJECTS}`;
    if (!isCopy || !(await work.session.first(["1"], and(alike, isEarly)))) continue;
    // A row that an earlier merge brought may be equal to a new one by chance.
    const rest = `${alike} AND NOT ${await isClaimed(work, stage, columnsOf(work, "t"), "matched")}`;
    const [rows, highest] = (await work.session.first(["count(*)", `max(${stage.value("s", model.id!)})`], rest))!;
    if (highest !== null) questions.push({ model, rows: Number(rows), highestId: highest! });
  }
  return questions;
}

/** The user has said where the two sides parted, so equal rows after that are only worth a word. */
export function isAnswered({ rules }: Work, { model }: CopiesQuestion): boolean {
  return rules.hasBase || model.settings.sharedUpTo !== undefined;
}

/** Undefined if the objects have nothing to compare. */
async function isEqualUnderItsId(work: Work, stage: Stage, copied: Model[]): Promise<string | undefined> {
  const id = stage.model.id!;
  const isTelling = (field: Field): boolean => field !== id && !stage.positions.includes(field) && !field.embedded;
  const fields = contentFields(stage, undefined).filter(isTelling);
  if (fields.length === 0) return undefined;
  const row = columnsOf(work, "t");
  const conditions: string[] = [];
  for (const field of fields) {
    const isSame = `NOT (${work.dialect.differs(field.column, stage.value("s", field), row(field))})`;
    const hasOwnData = fields.some((other) => !pointsAtRow(other));
    conditions.push(
      or(isSame, ...(await hadSameId(work, stage, field, hasOwnData ? [...copied, stage.model] : copied))),
    );
  }
  return and(inState("s", "open"), `${stage.value("s", id)} = ${row(id)}`, ...conditions);
}

/** A reference to a row that is about to be doubled has been given a new id. What counts is the one that it had. */
async function hadSameId(work: Work, stage: Stage, field: Field, copied: Model[]): Promise<string[]> {
  const slot = stage.slotOf(field);
  const conditions: string[] = [];
  for (const lookup of lookupsOf(slot).filter(({ by, model }) => by === "value" && copied.includes(model))) {
    const [target] = lookup.values as [Field];
    await work.session.indexIds(lookup.name);
    const written = work.dialect.convert(
      "l.written",
      plainColumn("written", work.dialect.types.text, "text"),
      target.column,
    );
    const isSame = `${written} = ${work.dialect.convert(columnOf(work.dialect, "t", field), field.column, target.column)}`;
    if (target.column.valueType.kind === "integer") {
      conditions.push(exists(`${lookup.name} AS l`, and(`l.id = s.${slot!.column}`, isSame)));
    }
  }
  return conditions;
}
