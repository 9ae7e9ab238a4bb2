import type { Row } from "../../dialects/session.js";
import type { Field } from "../../schema/model.js";
import type { Decision } from "../decisions.js";
import type { Ancestor } from "../work/ancestors.js";
import type { FieldPair } from "./field-pairs.js";

/** What the two sides' changes since their ancestor make of a row's differing fields. */
export interface Division {
  /** They stay as they are here. */
  kept: FieldPair[];
  /** Only a policy or a person can say. */
  contested: FieldPair[];
}

/** The fields that mean something only together with this one, so that they must come from one side. */
export function partnersOf(field: Field): Field[] {
  const { generics, foreignKeys, fields } = field.model;
  const groups = [
    ...generics.map(({ typeField, idField }) => [typeField, idField]),
    ...foreignKeys.map((key) => key.fields),
    ...fields.map((holder) => [
      holder,
      ...(holder.embedded ?? []).flatMap(({ when }) => when.map(([tested]) => tested)),
    ]),
  ];
  const partners = new Set([field]);
  for (const partner of partners) {
    for (const other of groups.filter((group) => group.includes(partner)).flat()) partners.add(other);
  }
  return [...partners];
}

/** The differing fields that stay as they are here, by a person's decision. What it sets is always taken. */
export function keptByDecision(
  { kind, set, isOverWholeRow }: Decision,
  different: FieldPair[],
  { kept, contested }: Division,
): FieldPair[] {
  const isWholeRow = isOverWholeRow || contested.length === 0 || kind === "same";
  const ifUpdated = isOverWholeRow ? [] : kept;
  const ifKept = isWholeRow ? different : [...kept, ...contested];
  return (kind === "update" ? ifUpdated : ifKept).filter(({ field }) => !set.has(field));
}

/** @param unitOf The pairs that go with one, or undefined if a row is taken whole. */
export function divide(
  ancestor: Ancestor,
  row: Row,
  different: FieldPair[],
  unitOf?: (pair: FieldPair) => FieldPair[],
): Division {
  // A field that is equal on both sides needs no decision, even if both have changed it.
  const hasChanged = (pair: FieldPair, side: "incoming" | "existing"): boolean =>
    (unitOf?.(pair) ?? different).some((one) => ancestor.differs(one.field, one[side](row)));
  const kept = different.filter((pair) => !hasChanged(pair, "incoming"));
  return { kept, contested: different.filter((pair) => !kept.includes(pair) && hasChanged(pair, "existing")) };
}
