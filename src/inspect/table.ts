import { presetAdvice } from "../config/recognise.js";
import { inferredTable, questionsTable } from "../references/infer/text.js";
import { holdsForAll } from "../schema/identity.js";
import type { Model } from "../schema/model.js";
import { table, wrap } from "../support/table.js";
import type { Inspection, ModelInfo } from "./inspect.js";

function keyText({ naturalKey, primaryKey, alwaysAppended }: ModelInfo, { matchKeys }: Model): string {
  if (naturalKey) {
    const { expanded, fields, origin } = naturalKey;
    return `${(expanded ?? fields).join(", ")} (${origin}${expanded ? "" : "; for matching only"})`;
  }
  const keys = matchKeys.map(({ parts, stated }) => [
    ...parts.map(({ field }) => field.name),
    ...(stated?.through?.fields ?? []).map(({ model, name }) => `${model.label}.${name}`),
  ]);
  const matched = (keys.length > 0 ? keys : [primaryKey]).map((names) => names.join(", ")).join(" or ");
  const isForSome = keys.length > 0 && !matchKeys.some(holdsForAll);
  return alwaysAppended ? "none" : `none; ${isForSome ? "some " : ""}matched by ${matched}`;
}

function rowsOf(info: ModelInfo, model: Model): string[][] {
  const { tree } = model;
  const { relations } = info;
  const lines = relations.map(({ name, kind, targets }) => {
    return `${name} -> ${targets.join(" | ") || "any model"}${kind === "foreign key" ? "" : ` (${kind})`}`;
  });
  const [first = "", ...rest] = tree ? [...lines, `a tree (${tree.kind})`] : lines;
  return [[model.label, keyText(info, model), first], ...rest.map((relation) => ["", "", relation])];
}

/** For people, within a terminal's width. */
export function toTable({ report, models, inference: { inferred, questions } }: Inspection, width: number): string {
  const paragraph = (text: string): string => `${wrap(text, width).join("\n")}\n`;
  const appended = report.models.filter((info) => info.alwaysAppended).map((info) => info.model);
  const leftOut = report.leftOut.map(({ model, reason }) => `${model} (${reason})`);
  const rows = report.models.flatMap((info, at) => rowsOf(info, models[at]!));
  const sections = [
    table(["model", "natural key", "relations"], rows, width),
    inferred.length > 0 &&
      paragraph("Nothing declares these references, and a merge follows them:") + inferredTable(inferred, width),
    questions.length > 0 &&
      paragraph("These may hold ids, and a merge asks. --format config proposes answers:") +
        questionsTable(questions, width),
    report.preset && paragraph(presetAdvice(report.preset)),
    appended.length > 0 &&
      paragraph(
        `These have no natural key, so a merge adds all their rows unless --base or --source says which are here already: ${appended.join(", ")}.`,
      ),
    leftOut.length > 0 && paragraph(`Left out of dumps unless named: ${leftOut.join(", ")}.`),
  ];
  return sections.filter(Boolean).join("\n");
}
