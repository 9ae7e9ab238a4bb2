import { DbgraftError } from "../../support/errors.js";
import { bind } from "../bind.js";
import type { Driver } from "./driver.js";

/** Without the right to set a sequence, it can be moved this far by drawing from it. */
const MOST_DRAWS = 50_000_000n;

interface Sequence {
  next: bigint;
  step: bigint;
  canSet: boolean;
}

function needsGrant(name: string, privileges: string): DbgraftError {
  const advice = `Have its owner run: GRANT ${privileges} ON SEQUENCE ${name} TO this role.`;
  return new DbgraftError("DATABASE", `this role may not move the sequence ${name} past the new rows. ${advice}`);
}

export async function readSequence(driver: Driver, name: string): Promise<Sequence> {
  const can = (privilege: string): string => `has_sequence_privilege(seqrelid, '${privilege}')`;
  const { rows } = await driver.query(`
    SELECT seqstart, seqincrement, ${can("SELECT")}, ${can("USAGE")}, ${can("UPDATE")},
      CASE WHEN ${can("SELECT, USAGE")} THEN pg_sequence_last_value(seqrelid) END
    FROM pg_sequence WHERE seqrelid = ${bind(name)}::regclass`);
  const [start, increment, canRead, canDraw, canSet, last] = rows[0]!;
  if (canDraw !== "t" && (canRead !== "t" || canSet !== "t")) throw needsGrant(name, "USAGE, SELECT, UPDATE");
  const step = BigInt(increment!);
  if (step < 0n) {
    throw new DbgraftError("DATABASE", `the sequence ${name} counts down, which dbgraft does not support.`);
  }
  // A sequence that was restarted has no last value, and only its own row says where it will go on.
  const unused =
    last === null && canRead === "t" ? (await driver.query(`SELECT last_value FROM ${name}`)).rows[0]![0] : start;
  return { next: last === null ? BigInt(unused!) : BigInt(last!) + step, step, canSet: canSet === "t" };
}

/** See `Session.claimIds`. A sequence only ever moves forward, and stays on its own steps. */
export async function advanceSequence(
  driver: Driver,
  name: string,
  first: bigint | undefined,
  last: bigint,
): Promise<boolean> {
  const { next, step, canSet } = await readSequence(driver, name);
  if (first !== undefined && next > first) return false;
  if (next > last) return true;
  const draws = (last - next) / step + 1n;
  if (!canSet && draws > MOST_DRAWS) throw needsGrant(name, "UPDATE");
  const sequence = `${bind(name)}::regclass`;
  const { rows } = await driver.query(
    canSet
      ? `SELECT drawn, setval(${sequence}, greatest(drawn, ${next + (draws - 1n) * step})) FROM nextval(${sequence}) AS drawn`
      : `SELECT max(nextval(${sequence})) - ${(draws - 1n) * step} FROM generate_series(1, ${draws})`,
  );
  return first === undefined || BigInt(rows[0]![0]!) <= first;
}
