// The config's `matchBy`: a key that may hold for some rows only, and may go through the rows that belong to them.
import { meets } from "../query/conditions.js";
import { columnsOf, type Side } from "../query/rows.js";
import { and, tableOf } from "../query/sql.js";
import { type MatchKey, soleKeyOf } from "../schema/model.js";
import { compared, partsOf, valuesOf } from "../stage/tables/conditions.js";
import { incomingId } from "../stage/tables/lookup.js";
import type { Stage } from "../stage/tables/stages.js";
import type { Match } from "./result.js";

/** How a row has a key: the further tables that this takes, the condition that it has one, and the key's values. */
export interface KeyReading {
  joined: string[];
  where: string;
  values: string[];
}

type Key = Pick<MatchKey, "parts" | "stated">;
type Through = NonNullable<NonNullable<MatchKey["stated"]>["through"]>;

/** The condition that two rows both have the key, with the same values. */
export function haveOneKey(one: KeyReading, other: KeyReading): string {
  return and(one.where, other.where, ...one.values.map((value, at) => `${value} = ${other.values[at]}`));
}

function readOwn({ dialect }: Stage, { parts, stated }: Key, row: Side): KeyReading {
  const values = parts.map((part) => compared(dialect, part, row));
  return { joined: [], where: meets(dialect, stated?.when ?? [], row), values };
}

function withChild(
  stage: Stage,
  own: KeyReading,
  { fields }: Through,
  child: Side,
  joined: string[],
  where: string,
): KeyReading {
  const values = partsOf(fields).map((part) => compared(stage.dialect, part, child));
  return { joined, where: and(own.where, where), values: [...own.values, ...values] };
}

/**
 * Of a row of this database.
 * @param values Those that it is to get.
 */
export function readExistingKey(stage: Stage, identity: Key, alias: string, values?: Side): KeyReading {
  const row = columnsOf(stage.dialect, alias);
  const own = readOwn(stage, identity, values ?? row);
  const through = identity.stated?.through;
  if (!through) return own;
  const { owner } = through;
  const child = columnsOf(stage.dialect, `${alias}c`);
  const isItsChild = `${child(owner)} = ${row(soleKeyOf(stage.model)!)}`;
  return withChild(stage, own, through, child, [tableOf(owner.model, `${alias}c`)], isItsChild);
}

/** Of an object. Undefined if none of the objects that it goes through has come. */
export function readIncomingKey({ stages }: Match, stage: Stage, identity: Key, alias: string): KeyReading | undefined {
  const own = readOwn(stage, identity, valuesOf(stage, alias));
  const through = identity.stated?.through;
  if (!through) return own;
  const children = stages.get(through.owner.model);
  const owner = children && incomingId(children, `${alias}c`, through.owner);
  const id = incomingId(stage, alias, soleKeyOf(stage.model)!);
  if (!owner || !id) return undefined;
  const joined = [`${children.name} AS ${alias}c`, ...owner.tables, ...id.tables];
  const isItsChild = and(...owner.joins, ...id.joins, `${owner.sql} = ${id.sql}`);
  return withChild(stage, own, through, valuesOf(children, `${alias}c`), joined, isItsChild);
}
