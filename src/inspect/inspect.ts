import { loadSetup, type ProjectOptions } from "../application/setup.js";
import type { OptionsOf } from "../config/config.js";
import { recognisePreset } from "../config/recognise.js";
import { type Project, withProject } from "../project.js";
import { typesInUse } from "../references/generic-types.js";
import { databaseRows, inferReferences } from "../references/infer/infer.js";
import {
  impliedReferences,
  type Inference,
  type InferredInfo,
  type QuestionInfo,
  toInfo,
} from "../references/infer/inference.js";
import { ModelNames } from "../references/infer/model-names.js";
import { namedLikeReferences } from "../references/infer/suspects.js";
import { qualifiedName } from "../schema/catalog.js";
import { isAlwaysAppended } from "../schema/identity.js";
import type { Model, NaturalKey, Schema } from "../schema/model.js";
import { selectModels } from "../schema/names.js";
import { keyFields, keyPaths } from "../schema/natural-keys.js";
import { warnOfMissingTables } from "../schema/sources/declared.js";
import { distinct } from "../support/collections.js";
import type { Observer } from "../support/observer.js";
import { splitList } from "../support/text.js";
import type { Kind } from "../values/value.js";

export type InspectOptions = ProjectOptions & OptionsOf<"labels">;

export interface RelationInfo {
  name: string;
  kind: "foreign key" | "generic" | "many-to-many";
  /** The fields that hold it. A many-to-many relation has none, but has `through`. */
  fields: string[];
  /** For a generic key, the models that it is declared to point at or does point at. */
  targets: string[];
  through?: string;
}

export interface ModelInfo {
  model: string;
  table: string;
  primaryKey: string[];
  /** `generated` ids are renumbered by a merge. Other primary keys are kept. */
  ids: "generated" | "same";
  naturalKey: { fields: string[]; expanded: string[] | null; origin: NaturalKey["origin"] } | null;
  /** A merge cannot tell that such a row is already there. */
  alwaysAppended: boolean;
  fields: { name: string; column: string; type: Kind; nullable: boolean }[];
  relations: RelationInfo[];
  /** Fields that look like references, though nothing says to what. */
  undeclaredReferences: string[];
}

export interface InspectReport {
  version: 1;
  source: Schema["source"];
  models: ModelInfo[];
  /** The tables that a dump leaves out unless they are named. */
  leftOut: { model: string; reason: "bookkeeping" | "view" | "virtual" }[];
  inferred: InferredInfo[];
  questions: QuestionInfo[];
  /** Beside questions: one that is for these tables, and has not been given. */
  preset?: string;
}

/** The report, and what is behind it for those who show more. */
export interface Inspection {
  report: InspectReport;
  models: Model[];
  inference: Inference;
}

async function relationsOf(project: Project, model: Model): Promise<RelationInfo[]> {
  const relations = model.foreignKeys.map(({ fields, target }): RelationInfo => {
    const names = fields.map((field) => field.name);
    return { name: names.join("+"), kind: "foreign key", fields: names, targets: [target.label] };
  });
  for (const generic of model.generics) {
    const inUse = await typesInUse(project, generic);
    const targets = [...generic.targets.values(), ...inUse.map(({ target }) => target?.model)].flatMap(
      (target) => target?.label ?? [],
    );
    if (generic.inferred && inUse.length > 0 && targets.length === 0) continue;
    relations.push({
      name: generic.name,
      kind: "generic",
      fields: [generic.typeField.name, generic.idField.name],
      targets: distinct(targets).sort(),
    });
  }
  for (const { name, toTarget, join } of model.links) {
    relations.push({ name, kind: "many-to-many", fields: [], targets: [toTarget.model.label], through: join.label });
  }
  return relations;
}

async function describeModel(project: Project, names: ModelNames, model: Model): Promise<ModelInfo> {
  const key = model.naturalKey;
  return {
    model: model.label,
    table: qualifiedName(model.table),
    primaryKey: model.primaryKey.map(({ name }) => name),
    ids: model.generatesIds ? "generated" : "same",
    naturalKey: key
      ? {
          fields: keyFields(model).map(({ name }) => name),
          expanded: key.portable ? keyPaths(model) : null,
          origin: key.origin,
        }
      : null,
    alwaysAppended: isAlwaysAppended(model),
    fields: model.fields.map(({ name, column }) => ({
      name,
      column: column.name,
      type: column.valueType.kind,
      nullable: column.nullable,
    })),
    relations: await relationsOf(project, model),
    undeclaredReferences: namedLikeReferences(names, model).map(({ name }) => name),
  };
}

export async function inspectSchema(options: InspectOptions, observer: Observer): Promise<Inspection> {
  return withProject(options, await loadSetup(options), "read", observer, async (project) => {
    const { schema } = project;
    warnOfMissingTables(project.source, observer);
    const labels = splitList(options.labels);
    const chosen =
      labels.length > 0 ? distinct(selectModels(schema, labels)) : schema.models.filter((model) => !model.hidden);
    const unreadable = chosen.filter(({ table }) => table.isUnreadable).map(({ label }) => label);
    if (unreadable.length > 0) {
      observer.warn(
        "unreadable-table",
        `this role may not read ${unreadable.join(", ")}, so no reference is inferred there.`,
      );
    }
    const found = await inferReferences(project, { models: chosen, source: databaseRows(project.session) });
    const inference = { ...found, inferred: [...impliedReferences(chosen), ...found.inferred] };
    const models: ModelInfo[] = [];
    const names = new ModelNames(schema);
    for (const model of chosen) models.push(await describeModel(project, names, model));
    const leftOut = schema.models.flatMap(({ label, hidden }) =>
      hidden && hidden !== "join" && labels.length === 0 ? [{ model: label, reason: hidden }] : [],
    );
    const preset = inference.questions.length > 0 && (await recognisePreset(project.config, schema.models));
    const report: InspectReport = {
      version: 1,
      source: schema.source,
      models,
      leftOut,
      ...toInfo(inference),
      ...(preset && { preset }),
    };
    return { report, models: chosen, inference };
  });
}
