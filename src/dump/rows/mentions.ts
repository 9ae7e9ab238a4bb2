import type { Project } from "../../project.js";
import { type Read, Selection } from "../../query/selection.js";
import { tableOf } from "../../query/sql.js";
import { appliesTo } from "../../schema/embedded.js";
import { storedGenericTarget } from "../../schema/generic-targets.js";
import type { EmbeddedRule, Field, InferredReference, Mention, Model, TypeResolver } from "../../schema/model.js";
import { type Cell, cellText } from "../../values/value.js";
import { ROW } from "./choose.js";

/** A field's ways of holding ids inside its values. */
export interface Holder {
  field: Field;
  rules: EmbeddedRule[];
}

export function holdersOf(model: Model, inferred: InferredReference[]): Holder[] {
  return model.fields.flatMap((field) => {
    const rules = field.embedded ?? inferred.flatMap(({ rule, field: own }) => (own === field && rule) || []);
    return rules.length > 0 ? [{ field, rules }] : [];
  });
}

/** Gives the ids inside the value of a row, which has the alias `ROW`. */
export function mentionReader({ schema }: Project, selection: Selection, { field, rules }: Holder): Read<Mention[]> {
  const fields = [field, ...rules.flatMap(({ when }) => when.map(([tested]) => tested))];
  const reads = new Map(fields.map((one) => [one, selection.field(ROW, one)]));
  const resolveType: TypeResolver = (generic, type) => storedGenericTarget(schema, generic, type);

  return (row) => {
    const cellOf = (one: Field): Cell => reads.get(one)!(row);
    const cell = cellOf(field);
    const applying = cell === null ? [] : rules.filter((rule) => appliesTo(rule, cellOf));
    return applying.flatMap((rule) => rule.find(cellText(cell!), resolveType) ?? []);
  };
}

/** The ids inside the values of the rows that pass a condition, in batches. */
export async function* readMentions(project: Project, holder: Holder, where: string): AsyncIterable<Mention[]> {
  const { session } = project;
  const selection = new Selection(session.dialect);
  const mentionsIn = mentionReader(project, selection, holder);
  for await (const rows of session.stream(
    selection.columns,
    `FROM ${tableOf(holder.field.model, ROW)} WHERE ${where}`,
  )) {
    yield rows.flatMap(mentionsIn);
  }
}
