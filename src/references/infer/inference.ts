import { findId } from "../../schema/build.js";
import type { Field, InferredReference, Model, Schema } from "../../schema/model.js";
import { addReference, addReferencesThroughCompositeKeys, removeGeneric } from "../../schema/references.js";
import type { ReferenceRule } from "../../schema/settings.js";

export type QuestionKind = "reference" | "generic" | "embedded" | "time";

/** One part of what the config could say in answer to a question. */
export interface Proposal {
  /** Undefined for plain data. */
  model?: Model;
  /** For ids inside a value, or in some rows. */
  rule?: Omit<ReferenceRule, "model">;
  /** For a generic key. */
  type?: string;
  /** Its name and its values both point to the model, so it may be taken unread. */
  isSafe?: boolean;
  evidence: string;
  /** A few of those that it was judged by. */
  values?: string[];
}

/** A column that may hold ids and is not followed, or a key that may be a time and is renumbered. */
export interface Question {
  field: Field;
  kind: QuestionKind;
  /** The likeliest first. */
  candidates: Model[];
  proposals: Proposal[];
}

export interface Inference {
  inferred: InferredReference[];
  questions: Question[];
}

/** As reports give them. docs/reference/reports.md describes each key. */
export interface InferredInfo {
  model: string;
  field: string;
  target: string;
}

export interface QuestionInfo {
  model: string;
  field: string;
  kind: QuestionKind | "copies" | "two ways" | "ids" | "local" | "namesakes" | "boundary";
  candidates: string[];
}

export function toInfo({ inferred, questions }: Inference): { inferred: InferredInfo[]; questions: QuestionInfo[] } {
  const place = ({ model, name }: Field): { model: string; field: string } => ({ model: model.label, field: name });
  return {
    inferred: inferred.map(({ field, target }) => ({ ...place(field), target: target.model.label })),
    questions: questions.map(({ field, kind, candidates }) => ({
      ...place(field),
      kind,
      candidates: candidates.map(({ label }) => label),
    })),
  };
}

/** What known packages and trees imply. It takes no evidence. */
export function impliedReferences(models: Model[]): InferredReference[] {
  const fields = models.flatMap((model) => model.fields);
  return fields.flatMap((field) => (field.impliedReference ? [{ field, target: field.impliedReference }] : []));
}

/** Makes them references for the rest of this run. No label or name changes. */
export function applyInferred({ models }: Schema, inferred: InferredReference[]): void {
  if (inferred.length === 0) return;
  const undeclared = models.flatMap(({ fields }) => fields.filter((field) => !field.reference));
  for (const { field, target, type, rule } of inferred) {
    if (rule) {
      field.embedded = [...(field.embedded ?? []), rule];
    } else if (type !== undefined) {
      field.generic!.targets.set(type, target.model);
    } else {
      removeGeneric(field);
      addReference(field, target);
    }
  }
  models.forEach(findId);
  addReferencesThroughCompositeKeys(models);
  models.forEach(findId);
  for (const field of undeclared) field.isInferred = field.reference !== undefined;
}
