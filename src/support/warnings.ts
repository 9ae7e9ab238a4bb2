import { distinct } from "./collections.js";
import { DbgraftError } from "./errors.js";
import { count } from "./text.js";

/** Scripts test these, so none is ever renamed. docs/reference/warnings.md gives the cause of each. */
export const WARNING_CODES = [
  "config-warning",
  "constraint-ignored",
  "converted-field",
  "crosses-boundary",
  "dangling-reference",
  "delete-mismatch",
  "detached-without-target",
  "doubtful-base",
  "dry-run-output",
  "empty-fixture",
  "excluded-without-key",
  "field-skipped",
  "hidden-referrers",
  "hooks-not-run",
  "id-gap",
  "ids-left-out",
  "index-may-differ",
  "key-dropped",
  "keyless-rows",
  "large-object",
  "limited-grants",
  "links-left-out",
  "masked-value-elsewhere",
  "missing-column",
  "missing-table",
  "no-rows-chosen",
  "not-rolled-back",
  "nothing-to-undo",
  "object-overridden",
  "other-ids",
  "other-migrations",
  "outdated-decision",
  "parent-loop",
  "parent-stays-deleted",
  "possible-copies",
  "related-row-missing",
  "reused-id",
  "row-too-long",
  "rows-out-of-scope",
  "rule-found-nothing",
  "same-new-id",
  "secret-withheld",
  "sequence-behind",
  "sequence-cached",
  "shared-key",
  "sql-in-filter",
  "stale-count",
  "stale-ids",
  "tree-node-not-moved",
  "tree-not-renumbered",
  "trigger-changed-rows",
  "trigger-skipped-rows",
  "triggers-fire",
  "unanswered-question",
  "undo-file-kept",
  "undo-file-unmarked",
  "unknown-default",
  "unknown-generic-type",
  "unknown-skipped",
  "unknown-source",
  "unreadable-document",
  "unreadable-table",
  "unusable-natural-key",
  "unused-decision",
  "unversioned-column",
  "value-renamed",
  "virtual-table",
] as const;

export type WarningCode = (typeof WARNING_CODES)[number];

/** The model or the field that a warning is about, if it is about one. */
export type Subject = { label: string } | { name: string; model: { label: string } };

export type Warn = (code: WarningCode, message: string, subject?: Subject) => void;

/** A warning as reports give it. */
export interface Finding {
  code: WarningCode;
  message: string;
  model: string | null;
  field: string | null;
}

/** What every report ends with. The two lists are in the same order. */
export interface Warned {
  warnings: string[];
  findings: Finding[];
}

/** Collects a run's warnings, and passes each on once: an attempt that is repeated says the same things again. */
export class WarningLog {
  private readonly findings = new Map<string, Finding>();

  constructor(private readonly passOn?: Warn) {}

  readonly warn: Warn = (code, message, subject) => {
    if (this.findings.has(message)) return;
    const field = subject && "model" in subject ? subject : undefined;
    const model = subject && "label" in subject ? subject : field?.model;
    this.findings.set(message, { code, message, model: model?.label ?? null, field: field?.name ?? null });
    this.passOn?.(code, message, subject);
  };

  /** For `--fail-on-warnings`, before anything is committed or put in its place. */
  refuseAllBut(accepted: WarningCode[] = []): void {
    const found = [...this.findings.values()].filter(({ code }) => !accepted.includes(code));
    if (found.length === 0) return;
    const codes = distinct(found.map(({ code }) => code)).join(", ");
    const advice = `Mend the cause, or let such warnings pass with \`accept: [${codes}]\` in the config.`;
    const problem = `--fail-on-warnings has stopped the run at ${count(found.length, "warning")}; nothing was changed`;
    throw new DbgraftError("WARNING", `${problem}. The first: ${found[0]!.message}\n${advice}`);
  }

  has(code: WarningCode): boolean {
    return [...this.findings.values()].some((finding) => finding.code === code);
  }

  toReport(): Warned {
    return { warnings: [...this.findings.keys()], findings: [...this.findings.values()] };
  }
}
