import { and } from "../../query/sql.js";
import type { KeyPart } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import { groupBy } from "../../support/collections.js";
import { partsOf } from "../conditions.js";
import type { Rules } from "../rules.js";
import { LinkStage, type Shape, type Stage } from "../stage/tables.js";

/** One way in which staged rows name their row. */
export interface Identity {
  name: "primary key" | "natural key" | "keys" | "link";
  parts: KeyPart[];
  /** Which rows have it. */
  applies: (shape: Shape) => boolean;
}

function gives(shape: Shape, parts: KeyPart[]): boolean {
  return parts.length > 0 && parts.every(({ field }) => shape.fields.has(field));
}

export function byPrimaryKey({ model }: Stage, test: (shape: Shape) => boolean = () => true): Identity {
  const parts = partsOf(model.primaryKey);
  return { name: "primary key", parts, applies: (shape) => gives(shape, parts) && test(shape) };
}

export function byNaturalKey({ model }: Stage, test: (shape: Shape) => boolean = () => true): Identity {
  // A key that is the primary key is no second way to name the row.
  const isOwn =
    keyFields(model).some((field) => !model.primaryKey.includes(field)) ||
    keyFields(model).length < model.primaryKey.length;
  const parts = (isOwn && model.naturalKey?.parts) || [];
  return { name: "natural key", parts, applies: (shape) => !shape.skipOn && gives(shape, parts) && test(shape) };
}

/** Those of sequelize-fixtures objects, and of links. */
export function byListedFields(stage: Stage): Identity[] {
  if (stage instanceof LinkStage) return [{ name: "link", parts: partsOf(stage.ends), applies: () => true }];
  const groups = groupBy(
    stage.shapes.filter((shape) => shape.skipOn),
    (shape) => shape.skipOn!.map(({ name }) => name).join("\0"),
  );
  return [...groups.values()].map((shapes) => ({
    name: "keys",
    parts: partsOf(shapes[0]!.skipOn!),
    applies: (shape) => shapes.includes(shape),
  }));
}

/** In the order in which they are tried against the database. */
export function matchingOrder({ command, source, hasSameIds }: Rules, stage: Stage): Identity[] {
  if (stage instanceof LinkStage) return byListedFields(stage);
  const usual = (shape: Shape): boolean => !shape.skipOn;
  const [pk, natural] = [byPrimaryKey(stage, usual), byNaturalKey(stage)];
  if (command === "loaddata") {
    const [withPk, withoutPk] = [
      (shape: Shape) => usual(shape) && shape.hasPk,
      (shape: Shape) => usual(shape) && !shape.hasPk,
    ];
    return [
      ...byListedFields(stage),
      byPrimaryKey(stage, withPk),
      byNaturalKey(stage, withoutPk),
      byPrimaryKey(stage, withoutPk),
    ];
  }
  if (!stage.isRenumbered)
    return [
      ...byListedFields(stage),
      ...(hasSameIds(stage.model) ? [pk, byNaturalKey(stage, (shape) => !pk.applies(shape))] : [natural, pk]),
    ];
  // A comparison falls back on the id for an object that lacks its natural key.
  const lacksKey = byPrimaryKey(stage, (shape) => usual(shape) && !natural.applies(shape));
  return [...byListedFields(stage), natural, ...(command === "diff" && source === undefined ? [lacksKey] : [])];
}

/** The condition that a row has the identity, and that the references in it are resolved. Undefined if no row can. */
export function hasIdentity(stage: Stage, alias: string, identity: Identity): string | undefined {
  const shapes = stage.hasShape(alias, identity.applies);
  return (
    shapes &&
    and(
      shapes,
      stage.isResolved(
        alias,
        identity.parts.map(({ field }) => field),
      ),
    )
  );
}
