import { bind } from "../../dialects/bind.js";
import type { Assignment } from "../../dialects/dialect.js";
import { columnsOf } from "../../query/rows.js";
import { and, exists, tableOf } from "../../query/sql.js";
import { upload } from "../../query/temporary.js";
import { DECIDED } from "../../record/keys.js";
import { Role } from "../../rules/decision-list.js";
import type { Decision } from "../../rules/decisions.js";
import type { Column } from "../../schema/catalog.js";
import { keyPartsOf, uniqueFieldSets } from "../../schema/natural-keys.js";
import { agree, isClaimed, keysFrom, matchRows, valuesOf } from "../../stage/tables/conditions.js";
import type { Stage } from "../../stage/tables/stages.js";
import type { StateName } from "../../stage/tables/states.js";
import { DbgraftError } from "../../support/errors.js";
import { toValue } from "../../values/codec.js";
import { show, toJson } from "../../values/json-text.js";
import type { Match } from "../result.js";

// The decisions that say which row an object is. They come before any reference to it is resolved.

/** A temporary table of the staged rows with such a decision, and of the given tokens for each. */
export function uploadDecided(
  match: Match,
  stage: Stage,
  columns: Column[],
  tokensOf: (decision: Decision) => string[] | false | undefined,
): Promise<string | undefined> {
  async function* rows(): AsyncIterable<string[][]> {
    for await (const batch of match.decided.of(stage)) {
      yield batch.flatMap(([id, decision]) => {
        const tokens = tokensOf(decision);
        return tokens ? [[id, ...tokens]] : [];
      });
    }
  }
  return upload(match.session, columns, rows());
}

/** Takes rows out of matching, whatever they have been matched to. Those that are not matched again are inserted. */
export async function setApart(stage: Stage, ids: string, where = and()): Promise<void> {
  const set: Assignment[] = [
    ...keysFrom(stage, () => "NULL"),
    ["base", "NULL"],
    ["ancestor", "NULL"],
    ["originals", bind(toJson(new Map([DECIDED]), ""))],
  ];
  await stage.move("s", ["matched", "deletedHere", "open"], "undecided", {
    set,
    from: [`${ids} AS v`],
    where: and("v.id = s.id", where),
  });
}

/** `separate` and `same` outrank the record and the base, unless the record shows that they have been carried out. */
export async function obeyIdentityDecisions(match: Match, stage: Stage): Promise<void> {
  const ids = await uploadDecided(
    match,
    stage,
    [],
    ({ kind, isApart }) => (kind === "separate" || kind === "same" || isApart) && [],
  );
  if (ids === undefined) return;
  const request = toJson(new Map([DECIDED]), "").slice(1, -1);
  const isDone = match.dialect.isLike("coalesce(s.base, '')", ["", request, ""]);
  await setApart(stage, ids, `NOT (${isDone})`);
  await match.decided.forget(stage, `SELECT s.id FROM ${stage.name} AS s, ${ids} AS v WHERE v.id = s.id AND ${isDone}`);

  const { model } = stage;
  const columns = model.primaryKey.map(({ column }, part) => ({ ...column, name: `k${part}` }));
  const encoders = columns.map((column) => match.dialect.encoder(column));
  const targets = await uploadDecided(match, stage, columns, ({ as }) =>
    as?.map((cell, part) => encoders[part]!(cell)),
  );
  if (targets === undefined) return;
  const found = columnsOf(match.dialect, "t");
  const isTarget = and(...model.primaryKey.map((field, part) => `${found(field)} = v.k${part}`));
  const [missing] =
    (await match.session.first(["v.id"], `FROM ${targets} AS v WHERE NOT ${exists(tableOf(model, "t"), isTarget)}`)) ??
    [];
  if (missing) {
    const { place, as } = await match.decided.at(stage, missing);
    const pk = as!.map((cell, part) => show(toValue(cell, columns[part]!.valueType))).join(", ");
    throw new DbgraftError(
      "REFERENCE",
      `${place}: this database has no ${model.label} with the pk ${pk}. Correct "as" in that entry.`,
    );
  }
  await matchRows(stage, "undecided", and("v.id = s.id", isTarget), [`${targets} AS v`]);
}

/** To keep or update "the row" of a new object can only mean the one that it collides with, and that it was shown. Returns how many it has matched. */
export async function matchDecidedCollisions(match: Match, stage: Stage): Promise<number> {
  const { model } = stage;
  if (!match.decided.concerns(stage) || stage.count("open", "undecided") === 0) return 0;
  let matched = 0;
  const updating = await uploadDecided(match, stage, [], ({ kind }) => kind === "update" && []);
  async function matchUnlessRival(state: StateName, where: string, from: string[]): Promise<void> {
    // A row can take the values of only one object.
    const isRival = updating && and(`s.id IN (SELECT id FROM ${updating})`, await isClaimed(stage));
    matched += await matchRows(stage, state, and(where, isRival && `NOT (${isRival})`), from);
  }
  const apart = match.decided.shownRows(stage, Role.apart);
  if (apart) await matchUnlessRival("undecided", apart.where, apart.from);

  const collisions: { from: string[]; where: string }[] = [];
  for (const fields of stage.count("open") > 0 ? uniqueFieldSets(model) : []) {
    // A new value for one of these fields settles the collision in another way.
    const isAboutRow = ({ kind, set }: Decision): boolean =>
      (kind === "keep" || kind === "update") && !fields.some((field) => set.has(field));
    const ids = await uploadDecided(match, stage, [], (decision) => isAboutRow(decision) && []);
    const gives = stage.gives("s", fields);
    if (ids === undefined || !gives || fields.some((field) => stage.positions.includes(field))) continue;
    const collides = agree(
      match.dialect,
      keyPartsOf(model, fields),
      valuesOf(stage, "s"),
      columnsOf(match.dialect, "t"),
    );
    collisions.push({ from: [`${ids} AS v`], where: and("v.id = s.id", gives, collides) });
  }
  for (const preferred of [match.decided.shownRows(stage, Role.collides) ?? [], { from: [], where: and() }].flat()) {
    for (const { from, where } of collisions) {
      await matchUnlessRival("open", and(where, preferred.where), [...from, ...preferred.from]);
    }
  }
  return matched;
}
