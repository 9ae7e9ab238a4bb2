import { inferredTable } from "../references/infer/text.js";
import type { Outcome } from "../report/outcome.js";
import { nameText } from "../stage/tables/describe.js";
import type { Difference, ModelCounts } from "../stage/tables/finding-types.js";
import { table } from "../support/table.js";
import { count } from "../support/text.js";
import type { WarningLog } from "../support/warnings.js";
import { show } from "../values/json-text.js";
import type { Value } from "../values/value.js";
import type { Verified } from "../verify/faults.js";
import { changeLine, listed, type Sides, sidesOf } from "./conflict-text.js";

export function summaryText(outcome: Outcome, width: number): string {
  const { findings, deletes, log, sourceNames, targetName } = outcome;
  const { policy, isDryRun } = outcome.rules;
  const { inferred } = findings.questions;
  const models = [...findings.counts.values()];
  const sum = (name: Exclude<keyof ModelCounts, "model">): number =>
    models.reduce((total, counts) => total + counts[name], 0);
  const usual = ["inserted", "matched", "updated", ...(deletes ? (["deleted"] as const) : []), "linksAdded"] as const;
  // Within one installation, only what changes is of interest.
  const isBrief = policy.isSameInstallation;
  const columns = usual.filter((name) => !isBrief || (name !== "matched" && sum(name) > 0));
  const shown = models.filter((counts) => !isBrief || columns.some((name) => counts[name] > 0));
  const rows = shown.map((counts) => [counts.model, ...columns.map((name) => counts[name])]);
  const having = (name: Exclude<keyof ModelCounts, "model">): string =>
    models.flatMap((counts) => (counts[name] > 0 ? counts.model : [])).join(", ");
  const advice = policy.trustsIds ? "" : " Use --source NAME to make a merge repeatable.";
  const whyUnlinked = isBrief
    ? "with their rows"
    : `since the fixtures' lists leave them out${deletes ? " or their rows are deleted" : ""}`;
  const keyless = sum("deleted") - findings.deletedRows.total;
  const notes = [
    inferred.length > 0 &&
      `Followed ${count(inferred.length, "reference")} that nothing declares:\n${inferredTable(inferred, width).trimEnd()}`,
    sum("detached") > 0 &&
      `${count(sum("detached"), "reference")} to rows that are gone in the source, detached: they point at no row here.`,
    sum("linksRemoved") > 0 &&
      `${count(sum("linksRemoved"), "link")} removed, ${policy.readsDatabase ? "as on the other side" : whyUnlinked}.`,
    findings.deletedRows.total > 0 &&
      policy.takesDeletes &&
      [
        `${count(sum("deleted"), "row")} ${isDryRun ? "would be deleted" : "deleted"}:`,
        ...listed(findings.deletedRows, (row) => [`${row.model} ${nameText(row)}`]),
        ...(keyless > 0 ? [`  ... and ${keyless} without a key; --changes-out FILE has their values.`] : []),
      ].join("\n"),
    sum("deletedInSource") + sum("linksRemovedInSource") > 0 &&
      `Theirs (${sourceNames.join(", ")}) has removed ${count(sum("deletedInSource"), "row")} and ${count(sum("linksRemovedInSource"), "link")}, which stay in ours (${targetName}). --deletes removes them.`,
    sum("keptDeleted") > 0 &&
      !isBrief &&
      `${count(sum("keptDeleted"), "row")} deleted in ours (${targetName}), and left deleted.`,
    sum("keptLocal") > 0 &&
      `${count(sum("keptLocal"), "row")} left out, for being about the other installation (${having("keptLocal")}).`,
    sum("recounted") > 0 && `${count(sum("recounted"), "stored count")} counted anew (${having("recounted")}).`,
    sum("cleared") > 0 &&
      `${count(sum("cleared"), "cached row")} deleted, for the application to make anew (${having("cleared")}).`,
    findings.addedLinks.total > 0 &&
      [
        `${count(findings.addedLinks.total, "link")} added to rows that were already there:`,
        ...listed(findings.addedLinks, (link) => [
          `${link.model} ${nameText(link)}: ${link.field} + ${show(link.target)}`,
        ]),
      ].join("\n"),
    sum("withoutIdentity") > 0 &&
      `${count(sum("withoutIdentity"), "row")} came without a natural key, and would be added again by a second run (${having("withoutIdentity")}).${advice}`,
  ];
  const titles: Record<string, string | undefined> = { linksAdded: "links added", updated: policy.updatedAs };
  const heads = columns.map((name) => titles[name] ?? name);
  const counts =
    columns.length > 0 ? table(["model", ...heads], [...rows, ["total", ...columns.map(sum)]]) : "No row changes.\n";
  return (
    counts + notes.map((note) => (note ? `\n${note}\n` : "")).join("") + closingText(findings.verified, log, isDryRun)
  );
}

export function closingText(verified: Verified | undefined, log: WarningLog, isDryRun = false): string {
  const added = verified?.triggerRows ? ` Triggers have added ${count(verified.triggerRows, "row")}.` : "";
  const proof =
    verified && `\nVerified ${count(verified.rows, "row")} and ${count(verified.references, "reference")}.${added}\n`;
  const exception = log.has("not-rolled-back") ? ", but for what could not be rolled back" : "";
  return (proof ?? "") + (isDryRun ? `\nThis was a dry run: nothing was changed${exception}.\n` : "");
}

function differenceLines(difference: Difference<Value>, sides: Sides): string[] {
  const { kind, model, fields } = difference;
  const head =
    `${kind.padEnd(7)} ${model} ${nameText(difference)}`.trimEnd() +
    (kind === "missing" && difference.place ? ` (${difference.place})` : "");
  if (kind === "changed") return [head, ...fields.map((change) => `      ${changeLine(change, sides)}`)];
  return [
    fields.length > 0
      ? `${head} ${show(new Map(fields.map(({ field, existing, incoming }) => [field, existing ?? incoming])))}`
      : head,
  ];
}

export function differenceText({ findings, rules, sidesText }: Outcome): string {
  const { differences, differenceCounts } = findings;
  if (differences.total === 0) {
    const other = rules.policy.readsDatabase ? "other one" : "fixtures";
    return `The database matches the ${other}. Compared ${count(differenceCounts.size, "model")}.\n`;
  }
  const rows = [...differenceCounts.values()].filter(({ missing, changed, extra }) => missing + changed + extra > 0);
  const counts = table(
    ["model", "missing", "changed", "extra"],
    rows.map(({ model, missing, changed, extra }) => [model, missing, changed, extra]),
  );
  return `${rules.policy.readsDatabase ? `${sidesText}\n` : ""}${count(differences.total, "difference")}:\n${listed(differences, (one) => differenceLines(one, sidesOf(rules.policy))).join("\n")}\n\n${counts}`;
}
