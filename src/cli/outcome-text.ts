import { inferredTable, unansweredText } from "../infer/text.js";
import type { Outcome } from "../load/report/outcome.js";
import { nameText } from "../load/work/describe.js";
import type { Conflict, Difference, FieldChange, ModelCounts } from "../load/work/finding-types.js";
import type { FindingList } from "../load/work/findings.js";
import { table } from "../support/table.js";
import { count } from "../support/text.js";
import { show } from "../values/json-text.js";
import type { Value } from "../values/value.js";

function listed<Item>({ first, total }: FindingList<Item>, linesOf: (item: Item) => string[]): string[] {
  const rest = total > first.length ? [`... and ${total - first.length} more; --report FILE lists them all.`] : [];
  return [...first.flatMap(linesOf), ...rest].map((line) => `  ${line}`);
}

function changeLine({ field, existing, incoming, link }: FieldChange<Value>): string {
  if (link) {
    return `  ${field}: ${show(existing ?? incoming)} is linked only in the ${existing === null ? "fixture" : "database"}`;
  }
  return `  ${field}: database ${show(existing)}, fixture ${show(incoming)}`;
}

function conflictLines(conflict: Conflict<Value>): string[] {
  const { kind, model, place, fields, constraint, other } = conflict;
  const object = `${model} ${nameText(conflict)}`.trimEnd();
  if (other) {
    const row = `${model} ${nameText(other)}`.trimEnd();
    const pk = other.key && other.pk !== null ? ` (pk ${show(other.pk)})` : "";
    return [`${object} (${place}) collides with ${row}${pk} on ${constraint}`, ...fields.map(changeLine)];
  }
  if (kind === "deleted") {
    return [
      `${object} (${place}) was deleted here and changed in the source`,
      ...fields.map(({ field, incoming }) => `  ${field}: fixture ${show(incoming)}`),
    ];
  }
  return [
    `${object} (${place})${kind === "both changed" ? " changed both here and in the source" : ""}`,
    ...fields.map(changeLine),
  ];
}

export function conflictText({ findings, schema, rules: { policy } }: Outcome): string {
  const { conflicts, conflictingModels, conflictKinds } = findings;
  const numbered = schema.models.filter(
    (model) => conflictingModels.has(model.label) && model.id && !model.generatesIds && !model.settings.ids,
  );
  const advice = [
    [...conflictKinds].some((kind) => kind !== "unique") &&
      "Choose with --on-conflict keep, update or newer:FIELD, for all models or as LABEL=keep for one. If the two are different rows, rename one.",
    conflictKinds.has("unique") &&
      (policy.trustsIds
        ? "loaddata keeps the fixtures' ids. If they are another database's, merge with appenddata instead."
        : "No policy settles a collision. Change the value on one side or, if the two are one row, make those fields the natural key."),
    ...(policy.trustsIds ? [] : numbered).map(
      ({ label }) =>
        `The database does not generate the ids of ${label}, so they were kept, and equal ids were taken for one row. If they are just numbers, set \`ids: generated\` for it in the config.`,
    ),
  ];
  return [
    `${count(conflicts.total, "conflict")}; nothing was written.`,
    ...listed(conflicts, conflictLines),
    ...advice.filter(Boolean),
  ].join("\n");
}

export function questionText({ findings }: Outcome, width: number): string {
  return unansweredText(findings.inference.questions, width);
}

export function summaryText({ findings, rules: { policy, isDryRun } }: Outcome, width: number): string {
  const { inferred } = findings.inference;
  const models = [...findings.counts.values()];
  const sum = (name: Exclude<keyof ModelCounts, "model">): number =>
    models.reduce((total, counts) => total + counts[name], 0);
  const columns = ["inserted", "matched", "updated", "linksAdded"] as const;
  const rows = models.map((counts) => [counts.model, ...columns.map((name) => counts[name])]);
  const nameless = models.filter((counts) => counts.withoutIdentity > 0).map((counts) => counts.model);
  const advice = policy.trustsIds ? "" : " Use --source NAME to make a merge repeatable.";
  const notes = [
    inferred.length > 0 &&
      `Followed ${count(inferred.length, "reference")} that nothing declares:\n${inferredTable(inferred, width).trimEnd()}`,
    sum("detached") > 0 &&
      `${count(sum("detached"), "reference")} to rows that are gone in the source, detached: they point at no row here.`,
    sum("linksRemoved") > 0 &&
      `${count(sum("linksRemoved"), "link")} removed, since the fixtures' lists leave them out.`,
    sum("keptDeleted") > 0 &&
      `${count(sum("keptDeleted"), "row")} deleted here since an earlier merge, and left deleted.`,
    findings.addedLinks.total > 0 &&
      [
        `${count(findings.addedLinks.total, "link")} added to rows that were already there:`,
        ...listed(findings.addedLinks, (link) => [
          `${link.model} ${nameText(link)}: ${link.field} + ${show(link.target)}`,
        ]),
      ].join("\n"),
    nameless.length > 0 &&
      `${count(sum("withoutIdentity"), "row")} had no identity and would be appended again by a second run (${nameless.join(", ")}).${advice}`,
    isDryRun && "This was a dry run: nothing was changed.",
  ];
  const counts = table(
    ["model", "inserted", "matched", "updated", "links added"],
    [...rows, ["total", ...columns.map(sum)]],
  );
  return counts + notes.map((note) => (note ? `\n${note}\n` : "")).join("");
}

function differenceLines(difference: Difference<Value>): string[] {
  const { kind, model, fields } = difference;
  const head =
    `${kind.padEnd(7)} ${model} ${nameText(difference)}`.trimEnd() +
    (kind === "missing" && difference.place ? ` (${difference.place})` : "");
  if (kind === "changed") return [head, ...fields.map((change) => `      ${changeLine(change)}`)];
  return [
    fields.length > 0
      ? `${head} ${show(new Map(fields.map(({ field, existing, incoming }) => [field, existing ?? incoming])))}`
      : head,
  ];
}

export function differenceText({ findings }: Outcome): string {
  const { differences, differenceCounts } = findings;
  if (differences.total === 0) return "The database matches the fixtures.\n";
  const rows = [...differenceCounts.values()].filter(({ missing, changed, extra }) => missing + changed + extra > 0);
  const counts = table(
    ["model", "missing", "changed", "extra"],
    rows.map(({ model, missing, changed, extra }) => [model, missing, changed, extra]),
  );
  return `${count(differences.total, "difference")}:\n${listed(differences, differenceLines).join("\n")}\n\n${counts}`;
}
