import { presetAdvice, recognisePreset } from "../../config/recognise.js";
import { type Crossing, crossingText } from "../../dump/reading.js";
import type { Match } from "../../match/result.js";
import type { Inference, Question } from "../../references/infer/inference.js";
import { unansweredText } from "../../references/infer/text.js";
import type { InferredReference } from "../../schema/model.js";
import type { UnknownType } from "../../stage/tables/staged.js";
import { groupBy } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { USUAL_WIDTH } from "../../support/table.js";
import { count } from "../../support/text.js";
import { verifyBase } from "./base.js";
import { findCopies, isAnswered } from "./copies.js";
import { findLocalTables, findSharedLogins } from "./meanings.js";
import { findReplacedKeys } from "./replaced-keys.js";
import { type RowsQuestion, rowsTexts } from "./rows-question.js";
import { findSameNewIds, findTwoWays } from "./sequences.js";

/** All that a run cannot know, and what it has inferred. */
export interface Questions extends Inference {
  rows: RowsQuestion[];
  crossings: Crossing[];
  /** One that is for these tables, and that the run has not been given. */
  preset?: string;
}

export function isUnanswered({ questions, rows, crossings }: Questions): boolean {
  return questions.length + rows.length + crossings.length > 0;
}

/** Gathers them all at once. A strict run stops there, and any other warns once. */
export async function askQuestions(match: Match): Promise<Questions> {
  const { project, rules, crossings, warn } = match;
  const { isSameInstallation, guardsReferences } = rules.policy;
  const none = { inferred: [], questions: [], rows: [], crossings };
  const isAcross = guardsReferences && !isSameInstallation;
  const within = isSameInstallation ? withinInstallation(match) : {};
  const asked: Questions = isAcross ? await acrossInstallations(match) : { ...none, ...within };
  if (isUnanswered(asked)) asked.preset = await recognisePreset(project.config, project.schema.models);
  if (rules.isStrict && isUnanswered(asked)) return asked;
  for (const unknown of isAcross ? match.unknownTypes : []) judgeUnknownType(match, unknown);
  const advice = asked.preset ? `\n${presetAdvice(asked.preset)}` : "";
  if (asked.questions.length > 0) warn("unanswered-question", unansweredText(asked.questions, USUAL_WIDTH) + advice);
  for (const [code, text] of rowsTexts(asked.rows, USUAL_WIDTH)) warn(code, text + advice);
  for (const crossing of crossings) warn("crosses-boundary", crossingText(crossing), crossing.field);
  return asked;
}

/** Only what may name a row that goes or comes, or may be named by a copy, can make the run wrong. */
function withinInstallation({ inference, graph, doomed, included, rules }: Match): Inference {
  const changing = [...doomed, ...included.filter((stage) => stage.count("open") > 0)].map(({ model }) => model);
  const matters = ({ field, candidates }: Question): boolean =>
    candidates.some((candidate) => changing.some(({ label }) => label === candidate.label)) &&
    !rules.excluded.has(field.model);
  const isFollowed = ({ target, isUnused }: InferredReference): boolean => changing.includes(target.model) && !isUnused;
  return {
    inferred: [...inference.inferred, ...graph.inferred].filter(isFollowed),
    questions: [...inference.questions, ...graph.questions].filter(matters),
  };
}

async function acrossInstallations(match: Match): Promise<Questions> {
  const { rules, inference, crossings, warn } = match;
  await verifyBase(match);
  const late = (await findReplacedKeys(match)).filter(
    ({ field }) => !inference.questions.some((asked) => asked.field === field),
  );
  const questions = [...inference.questions, ...late];
  const found = await findCopies(match);
  const copies = found.filter((one) => !isAnswered(match, one));
  const others = [...(await findLocalTables(match)), ...(await findTwoWays(match)), ...(await findSharedLogins(match))];
  // One answer may settle all that is asked of a model's rows.
  const first = [...groupBy([...copies, ...others], ({ model }) => model).values()].map(([one]) => one!);
  const all = {
    inferred: inference.inferred,
    questions,
    rows: [...first, ...(await findSameNewIds(match))],
    crossings,
  };
  if (rules.isStrict && isUnanswered(all)) return all;
  for (const { model, rows, highestId } of found.filter((one) => !copies.includes(one))) {
    const problem = `both sides have ${count(rows, `later ${model.label} row`)} alike under the same id, up to ${highestId}, and they are appended`;
    warn("possible-copies", `${problem}. If they are the same rows, give a later base or a higher sharedUpTo.`, model);
  }
  return all;
}

/** An id whose model is unknown cannot follow its row. */
function judgeUnknownType(match: Match, { generic, type, origin, isGeneric }: UnknownType): void {
  if (!isGeneric) return;
  const { name, typeField, idField } = generic;
  const place = `${match.places.describe(origin)}: ${idField.model.label}, field "${typeField.name}"`;
  const problem = `${type} names no model with a one-column key, so its id cannot follow its row`;
  const setting = `\`generic: { ${name}: { type: ${typeField.name}, id: ${idField.name}, targets: { TYPE: MODEL } } }\``;
  const advice = `Name its model in the config with ${setting}, or give null as the model to keep such ids as they are.`;
  const message = `${place}: ${problem}. ${advice}`;
  // A log outlives models as it outlives rows.
  if (!idField.model.keepsPast || !match.rules.detaches(idField.model)) throw new DbgraftError("REFERENCE", message);
  match.warn("unknown-generic-type", message, generic.idField);
}
