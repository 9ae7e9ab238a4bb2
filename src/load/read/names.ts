import { computedFields } from "../../schema/computed.js";
import { type Children, type Field, type Generic, type Link, naturalKeyName } from "../../schema/model.js";
import { findField } from "../../schema/names.js";
import type { Stage } from "../work/stages.js";

/** What a name under `fields` stands for. */
export type Meaning =
  /** `at` is the field's position in the stage. */
  | { kind: "field"; field: Field; at: number }
  /** `target` is set for an association, which says by itself which model is meant. */
  | { kind: "generic key"; generic: Generic; target?: Field }
  | { kind: "list"; relation: Link | Children }
  | { kind: "computed" | "skipped" | "unknown" };

export function fieldOfMeaning(meaning: Meaning): Field | undefined {
  if (meaning.kind === "generic key") return meaning.generic.idField;
  return meaning.kind === "field" ? meaning.field : undefined;
}

export function meaningOfName(stage: Stage, name: string): Meaning {
  const { model } = stage;
  const field = findField(model, name);
  if (field) {
    const at = stage.values.indexOf(field);
    // A generated column is not staged.
    return at === -1 ? { kind: "skipped" } : { kind: "field", field, at };
  }
  const generic = model.generics.find((one) => naturalKeyName(one) === name || one.associations?.has(name));
  if (generic) return { kind: "generic key", generic, target: generic.associations?.get(name) };
  const link = model.links.find((one) => one.name === name) ?? model.links.find((one) => one.aliases.includes(name));
  const relation = link ?? model.children.find((one) => one.name === name);
  if (relation) return { kind: "list", relation };
  return { kind: computedFields(model).has(name) ? "computed" : "unknown" };
}
