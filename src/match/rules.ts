import { and } from "../query/sql.js";
import { type KeyPart, type MatchKey, type Model, pointsAtRow } from "../schema/model.js";
import { fieldsOfParts, keyFields, matchedFields, matchedParts } from "../schema/natural-keys.js";
import { partsOf } from "../stage/tables/conditions.js";
import { type FieldSet, givesAll, type Stage } from "../stage/tables/stages.js";
import { groupBy, sameMembers } from "../support/collections.js";

/** One way in which staged rows name their row. */
export interface Identity {
  name: "primary key" | "natural key" | "match key" | "keys";
  parts: KeyPart[];
  /** Nothing keeps several rows from having it, so it holds only between one row on each side. */
  isOneToOne?: boolean;
  stated?: MatchKey["stated"];
  /** Which rows have it. */
  applies: (fieldSet: FieldSet) => boolean;
}

function gives(fieldSet: FieldSet, parts: KeyPart[]): boolean {
  return parts.length > 0 && givesAll(fieldSet, fieldsOfParts(parts));
}

export function byPrimaryKey({ model }: Stage, test: (fieldSet: FieldSet) => boolean = () => true): Identity {
  const parts = partsOf(model.primaryKey);
  return { name: "primary key", parts, applies: (fieldSet) => gives(fieldSet, parts) && test(fieldSet) };
}

export function byNaturalKey(
  { model, positions }: Stage,
  test: (fieldSet: FieldSet) => boolean = () => true,
): Identity {
  // A key that is the primary key is no second way to name the row.
  const isOwn =
    matchedFields(model).some((field) => !model.primaryKey.includes(field)) ||
    matchedFields(model).length < model.primaryKey.length;
  const isPosition = keyFields(model).some((field) => positions.includes(field));
  const parts = isOwn && !isPosition ? matchedParts(model) : [];
  return {
    name: "natural key",
    parts,
    applies: (fieldSet) => !fieldSet.skipOn && gives(fieldSet, parts) && test(fieldSet),
  };
}

/** For an object that gives the model's own key, and not the rest of the constraint around it. */
function byOwnKey({ model, context }: Stage): Identity[] {
  const { policy } = context.rules;
  const { parts, widened } = model.naturalKey ?? {};
  if (!parts || !widened) return [];
  const isNamed = (fieldSet: FieldSet): boolean => Boolean(fieldSet.skipOn) || (policy.trustsIds && fieldSet.hasPk);
  return [
    {
      name: "natural key",
      parts,
      applies: (fieldSet) => !isNamed(fieldSet) && gives(fieldSet, parts) && !gives(fieldSet, widened),
    },
  ];
}

export function byMatchKeys({ model, context }: Stage): Identity[] {
  const { followsUndeclared, hasSameIds } = context.rules;
  const keys = followsUndeclared && !hasSameIds(model) ? model.matchKeys : [];
  return keys.map(({ parts, enforced, stated }) => ({
    name: "match key",
    parts,
    stated,
    isOneToOne: !enforced,
    applies: (fieldSet) => !fieldSet.skipOn && gives(fieldSet, parts),
  }));
}

/** For an object that is nested under a relation to one child. */
function byParent({ fieldSets }: Stage): Identity[] {
  const groups = groupBy(
    fieldSets.filter(({ onlyChildBy }) => onlyChildBy),
    (fieldSet) => fieldSet.onlyChildBy!.map(({ name }) => name).join("\0"),
  );
  return [...groups.values()].map(([first]) => ({
    name: "match key",
    parts: partsOf(first!.onlyChildBy!),
    isOneToOne: true,
    applies: ({ onlyChildBy, hasPk }) => !hasPk && sameMembers(onlyChildBy ?? [], first!.onlyChildBy!),
  }));
}

/** Those of sequelize-fixtures objects. */
export function byListedFields(stage: Stage): Identity[] {
  const groups = groupBy(
    stage.fieldSets.filter((fieldSet) => fieldSet.skipOn),
    (fieldSet) => fieldSet.skipOn!.map(({ name }) => name).join("\0"),
  );
  return [...groups.values()].map((fieldSets) => ({
    name: "keys",
    parts: partsOf(fieldSets[0]!.skipOn!),
    applies: (fieldSet) => fieldSets.includes(fieldSet),
  }));
}

/** The ways of finding an object's row, in the order in which they are tried once the ancestor has had its say. */
const MATCHING_RULES: ((stage: Stage) => Identity[])[] = [byListedFields, byKeys, byOwnKey, byMatchKeys, byParent];

export function matchingOrder(stage: Stage): Identity[] {
  return MATCHING_RULES.flatMap((rule) => rule(stage));
}

/**
 * Where the natural key only joins rows, a position or the like in the primary key would be lost with a match by it.
 */
export function isPlacedLink(model: Model): boolean {
  return model.primaryKey.length > 1 && matchedFields(model).every(pointsAtRow);
}

function byKeys(stage: Stage): Identity[] {
  const {
    model,
    context: { rules },
  } = stage;
  const usual = (fieldSet: FieldSet): boolean => !fieldSet.skipOn;
  if (rules.policy.trustsIds && !stage.isRenumbered) {
    const withPk = (fieldSet: FieldSet): boolean => usual(fieldSet) && fieldSet.hasPk;
    const withoutPk = (fieldSet: FieldSet): boolean => usual(fieldSet) && !fieldSet.hasPk;
    return [byPrimaryKey(stage, withPk), byNaturalKey(stage, withoutPk), byPrimaryKey(stage, withoutPk)];
  }
  const pk = byPrimaryKey(stage, usual);
  const natural = byNaturalKey(stage);
  if (stage.isRenumbered) {
    const lacksKey = (fieldSet: FieldSet): boolean => usual(fieldSet) && !natural.applies(fieldSet);
    return rules.matchesByForeignIds ? [natural, byPrimaryKey(stage, lacksKey)] : [natural];
  }
  return rules.hasSameIds(model) || isPlacedLink(model)
    ? [pk, byNaturalKey(stage, (fieldSet) => !pk.applies(fieldSet))]
    : [natural, pk];
}

/** The condition that a row has the identity, and that the references in it are resolved. Undefined if no row can. */
export function hasIdentity(stage: Stage, alias: string, identity: Identity): string | undefined {
  const fieldSets = stage.hasFieldSet(alias, identity.applies);
  return fieldSets && and(fieldSets, stage.isResolved(alias, fieldsOfParts(identity.parts)));
}
