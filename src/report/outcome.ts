import { isUnanswered } from "../check/questions/questions.js";
import { rowsInfo, rowsTexts } from "../check/questions/rows-question.js";
import { presetAdvice } from "../config/recognise.js";
import { type Crossing, crossingText } from "../dump/reading.js";
import { type QuestionInfo, toInfo } from "../references/infer/inference.js";
import { unansweredText } from "../references/infer/text.js";
import type { Rules } from "../rules/rules.js";
import type { Schema } from "../schema/model.js";
import { losingModels, type Staged } from "../stage/tables/staged.js";
import { count } from "../support/text.js";
import type { WarningLog } from "../support/warnings.js";
import type { Findings } from "./findings.js";
import { type Report, reportJson, reportObject } from "./json.js";
import type { DiffReport, LoadReport } from "./types.js";

function crossingInfo({ field }: Crossing): QuestionInfo {
  return { model: field.model.label, field: field.name, kind: "boundary", candidates: [] };
}

/** How a run ended. It holds temporary files until it is closed. */
export class Outcome {
  readonly rules: Rules;
  readonly schema: Schema;
  /** The files, or the database, that the objects came from. */
  readonly sourceNames: string[];
  /** The run was one that may delete rows. */
  readonly deletes: boolean;

  constructor(
    private readonly command: string,
    staged: Staged,
    readonly findings: Findings,
    readonly log: WarningLog,
    readonly targetName: string,
  ) {
    this.rules = staged.rules;
    this.deletes = staged.rules.deletes || losingModels(staged).length > 0;
    this.schema = staged.project.schema;
    this.sourceNames = staged.places.names;
  }

  get status(): LoadReport["status"] {
    const { questions, conflicts } = this.findings;
    if (this.rules.isStrict && isUnanswered(questions)) return "questions";
    return conflicts.list.total > 0 ? "conflicts" : "done";
  }

  /** There are questions, conflicts or differences. */
  get needsAttention(): boolean {
    return this.status !== "done" || this.findings.differences.total > 0;
  }

  /** The run is one to commit, and has been by the time that its caller has the outcome. */
  get commits(): boolean {
    return this.rules.policy.writes && !this.rules.isDryRun && !this.needsAttention;
  }

  get sidesText(): string {
    return `Ours is ${this.targetName}, and theirs is ${this.sourceNames.join(", ")}.`;
  }

  /** Why a strict run has stopped. */
  questionText(width: number): string {
    const { questions, rows, crossings, preset } = this.findings.questions;
    const lines = [`${count(questions.length + rows.length + crossings.length, "question")}; nothing was written.`];
    if (questions.length > 0) lines.push(unansweredText(questions, width));
    lines.push(...rowsTexts(rows, width).map(([, text]) => text));
    lines.push(...crossings.map(crossingText).map((text) => text[0]!.toUpperCase() + text.slice(1)));
    if (preset) lines.push(presetAdvice(preset));
    return lines.join("\n");
  }

  private parts(): Report {
    const { command, findings, needsAttention } = this;
    const { conflicts, addedLinks, deletedRows, differences } = findings;
    if (!this.rules.policy.writes) {
      const models = [...findings.differenceCounts.values()];
      return {
        head: { version: 1, command, status: needsAttention ? "differences" : "same", models },
        lists: { differences },
      };
    }
    const { inferred, questions } = toInfo(findings.questions);
    const head = {
      version: 1,
      command,
      status: this.status,
      dryRun: this.rules.isDryRun,
      models: [...findings.counts.values()],
      inferred,
      questions: [
        ...questions,
        ...findings.questions.rows.map(rowsInfo),
        ...findings.questions.crossings.map(crossingInfo),
      ],
      ...(findings.questions.preset && { preset: findings.questions.preset }),
      ...(findings.verified && { verified: findings.verified }),
    };
    return { head, lists: { conflicts: conflicts.list, addedLinks, deletedRows } };
  }

  toJson(): Iterable<string> {
    return reportJson(this.parts(), this.log);
  }

  toReport(): LoadReport | DiffReport {
    return reportObject(this.parts(), this.log) as LoadReport | DiffReport;
  }

  close(): void {
    this.findings.close();
  }
}
