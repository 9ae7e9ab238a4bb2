import { computedFields } from "../../schema/computed.js";
import { type Children, type Field, type Generic, type Link, naturalKeyName } from "../../schema/model.js";
import { findField } from "../../schema/names.js";
import type { Stage } from "./tables.js";

/** What a name under `fields` stands for. */
export type Meaning =
  /** `at` is the field's position in the stage. */
  | { kind: "field"; field: Field; at: number }
  /** `target` is set for an association, which says by itself which model is meant. */
  | { kind: "generic key"; generic: Generic; target?: Field }
  | { kind: "link"; link: Link }
  | { kind: "children"; children: Children }
  | { kind: "computed" | "generated" | "unknown" };

export function meaningOfName(stage: Stage, name: string): Meaning {
  const { model } = stage;
  const field = findField(model, name);
  if (field)
    return stage.values.includes(field)
      ? { kind: "field", field, at: stage.values.indexOf(field) }
      : { kind: "generated" };
  const generic = model.generics.find((one) => naturalKeyName(one) === name || one.associations?.has(name));
  if (generic) return { kind: "generic key", generic, target: generic.associations?.get(name) };
  const link = model.links.find((one) => one.name === name) ?? model.links.find((one) => one.aliases.includes(name));
  if (link) return { kind: "link", link };
  const children = model.children.find((one) => one.name === name);
  if (children) return { kind: "children", children };
  return { kind: computedFields(model).has(name) ? "computed" : "unknown" };
}
