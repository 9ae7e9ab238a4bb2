import type { Project } from "../../project.js";
import { databaseRows, inferReferences, FEW_ROWS } from "../../references/infer/infer.js";
import { applyInferred, impliedReferences, type Inference } from "../../references/infer/inference.js";
import type { Rules } from "../../rules/rules.js";
import { qualifiedName, type Table } from "../../schema/catalog.js";
import { configuredRule } from "../../schema/embedded.js";
import { type Field, type InferredReference, pointsAtRow, soleKeyOf } from "../../schema/model.js";
import { absentModels, fieldIn, modelIn, type OtherDatabase } from "./open.js";

/** Finds what nothing declares, in the other database's own rows, and makes it so in both schemas. */
export async function inferFromOther(ours: Project, rules: Rules, other: OtherDatabase): Promise<Inference> {
  const { schema, session } = other.project;
  const toOurs = ({ field, target, rule, ...rest }: InferredReference): InferredReference => {
    const own = { field: fieldIn(ours.schema, field), target: fieldIn(ours.schema, target) };
    return { ...rest, ...own, rule: rule && configuredRule(own.field, own.target, rule.declared ?? {}) };
  };
  const follow = (references: InferredReference[]): InferredReference[] => {
    const own = references.map(toOurs);
    applyInferred(schema, references);
    applyInferred(ours.schema, own);
    return own;
  };

  const known = follow([...impliedReferences(schema.models), ...declaredOnlyThere(other)]);
  const absent = absentModels(other);
  const { inferred, questions } = await inferReferences(other.project, {
    models: schema.models.filter(
      (model) => !model.hidden && !absent.includes(model) && !rules.excluded.has(modelIn(ours.schema, model)),
    ),
    // A few rows of a large database must not cost a pass over all of it.
    source: databaseRows(session, rules.policy.isSameInstallation ? FEW_ROWS : undefined),
    renumbers: (model) => rules.renumbers(modelIn(ours.schema, model)),
  });
  return {
    // One that is not in use there may be so here, where it keeps its row from being deleted.
    inferred: [...known, ...follow(inferred).filter(({ isUnused }) => !isUnused)],
    questions: questions.map((question) => ({ ...question, field: fieldIn(ours.schema, question.field) })),
  };
}

function declaredOnlyThere({ project: { schema }, pairing }: OtherDatabase): InferredReference[] {
  const models = new Map(schema.models.map((model) => [qualifiedName(model.table), model]));
  const modelOf = new Map([...pairing.tables].map(([own, theirs]) => [theirs, models.get(qualifiedName(own))!]));
  const fieldOf = (table: Table, name: string): Field | undefined =>
    modelOf.get(table)?.fields.find(({ column }) => column.storedName === name);
  return [...modelOf.keys()].flatMap((table) =>
    table.foreignKeys.flatMap(({ columns, target: other, targetColumns }) => {
      const field = columns.length === 1 ? fieldOf(table, columns[0]!) : undefined;
      const target = fieldOf(other, targetColumns[0]!);
      const isExplained = !field || pointsAtRow(field) || field.isData || field.embedded || field.impliedReference;
      return isExplained || !target || target !== soleKeyOf(target.model) ? [] : [{ field, target }];
    }),
  );
}
