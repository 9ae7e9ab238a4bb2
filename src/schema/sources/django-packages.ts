import { sameMembers } from "../../support/collections.js";
import { type EmbeddedRule, type Field, fieldOfColumn, type Model, pointsAtRow, soleKeyOf } from "../model.js";
import { appOf, shortName } from "../names.js";
import { ancestorsOf } from "./django-inheritance.js";

// Tables that keep the past of other rows: the admin's log, django-simple-history and django-reversion.

const HISTORY_COLUMNS = ["history_id", "history_date", "history_type"];
const LINK_HISTORY_COLUMNS = ["m2m_history_id", "history_id"];
const VERSION_COLUMNS = ["object_id", "content_type_id", "serialized_data"];

const hasColumns = (model: Model, names: string[]): boolean => names.every((name) => fieldOfColumn(model, name));
const isUnexplained = (field: Field): boolean =>
  !pointsAtRow(field) && !field.isData && !field.embedded && !field.plainPlaces;

export function describeDjangoPackages(models: Model[]): void {
  for (const model of models) {
    const isHistory = hasColumns(model, HISTORY_COLUMNS);
    const isLinkHistory = hasColumns(model, LINK_HISTORY_COLUMNS);
    const isVersion = model.table.name === "reversion_version" && hasColumns(model, VERSION_COLUMNS);
    model.keepsPast = isHistory || isLinkHistory || isVersion || model.label === "admin.logentry";
    if (isHistory || isLinkHistory) describeHistory(model, models);
    const snapshot = isVersion ? fieldOfColumn(model, "serialized_data") : undefined;
    if (snapshot && isUnexplained(snapshot)) snapshot.embedded = [{ snapshot: {}, targets: models, when: [] }];
  }
}

/** A history table repeats the columns of its original, without their constraints. */
function describeHistory(history: Model, models: Model[]): void {
  const original = originalOf(history, models);
  if (!original) return;
  history.originals = [original, ...ancestorsOf(original)];
  for (const field of history.fields.filter(isUnexplained)) {
    const [mirror] = history.originals.flatMap((model) => fieldOfColumn(model, field.column.name) ?? []);
    if (!mirror) continue;
    // A join table's own ids are in no fixture, and nothing reads them from its history.
    const isLinkId = mirror === original.id && original.hidden === "join";
    field.isData = isLinkId || mirror.isData;
    if (!isLinkId) field.impliedReference = mirror === soleKeyOf(mirror.model) ? mirror : mirror.reference;
    field.embedded = mirror.embedded?.flatMap((rule) => sameRuleIn(history, rule) ?? []);
    field.plainPlaces = mirror.plainPlaces?.flatMap((rule) => sameRuleIn(history, rule) ?? []);
  }
  const relation = fieldOfColumn(history, "history_relation_id");
  if (relation && isUnexplained(relation)) relation.impliedReference = soleKeyOf(original);
  const entry = fieldOfColumn(history, "history_id")!;
  const owner = original.fields.find((field) => field.reference?.model.links.some(({ from }) => from === field));
  const ownersHistory =
    owner &&
    models.find((other) => hasColumns(other, HISTORY_COLUMNS) && originalOf(other, models) === owner.reference!.model);
  if (ownersHistory && isUnexplained(entry)) entry.impliedReference = soleKeyOf(ownersHistory);
}

/** `app.historicalpoll` is of `poll`. One with a name of its own is of the only model that has just its columns. */
function originalOf(history: Model, models: Model[]): Model | undefined {
  const copied = history.fields.map(({ column }) => column.name).filter((name) => !/^(m2m_)?history_/.test(name));
  const others = models.filter(
    (model) => !fieldOfColumn(model, "history_id") && hasColumns(history, model.table.primaryKey),
  );
  const name = shortName(history).replace(/^historical/, "");
  const named = others.filter((model) => shortName(model) === name);
  const candidates =
    named.length > 0
      ? named
      : others.filter((model) =>
          sameMembers(
            model.table.columns.map((column) => column.name),
            copied,
          ),
        );
  const inApp = candidates.filter((model) => appOf(model) === appOf(history));
  return [inApp, candidates].find((found) => found.length === 1)?.[0];
}

function sameRuleIn(history: Model, rule: EmbeddedRule): EmbeddedRule | undefined {
  const when: EmbeddedRule["when"] = [];
  for (const condition of rule.when) {
    const field = fieldOfColumn(history, condition.field.column.name);
    if (!field) return undefined;
    when.push({ ...condition, field });
  }
  return { ...rule, when };
}
