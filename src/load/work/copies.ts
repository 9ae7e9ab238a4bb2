import type { QuestionInfo } from "../../infer/inference.js";
import type { Model } from "../../schema/model.js";
import { table, wrap } from "../../support/table.js";

/** A model whose rows nothing can match, and of which both sides have equal ones under equal ids. */
export interface CopiesQuestion {
  model: Model;
  rows: number;
  highestId: string;
}

export function copiesInfo({ model }: CopiesQuestion): QuestionInfo {
  return { model: model.label, field: model.id!.name, kind: "copies", candidates: [] };
}

export function copiesText(questions: CopiesQuestion[], width: number): string {
  const problem = "Both sides seem to be copies of one database. Appending doubles the shared rows:";
  const rows = questions.map(({ model, rows: equal, highestId }) => [model.label, equal, Number(highestId)]);
  const advice = [
    "Give --base with a backup from before they parted.",
    "Without one, set `sharedUpTo: N` for each model in the config: the ids up to N are the same rows, and 0 says that none are.",
    "Rows that were edited since may lie above the last equal one.",
  ];
  return `${problem}\n${table(["model", "equal rows", "last equal id"], rows, width)}${advice.flatMap((line) => wrap(line, width)).join("\n")}`;
}
