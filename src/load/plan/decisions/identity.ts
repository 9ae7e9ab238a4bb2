import { Readable } from "node:stream";
import { bind } from "../../../dialects/bind.js";
import type { Assignment } from "../../../dialects/dialect.js";
import { Selection } from "../../../query/selection.js";
import { and, exists, tableOf } from "../../../query/sql.js";
import type { Column } from "../../../schema/catalog.js";
import { keyPartsOf, uniqueFieldSets } from "../../../schema/natural-keys.js";
import { chunks } from "../../../support/collections.js";
import { DbgraftError } from "../../../support/errors.js";
import { BATCH_ROWS } from "../../../support/limits.js";
import { toValue } from "../../../values/codec.js";
import { show, toJson } from "../../../values/json-text.js";
import type { Decision } from "../../decisions.js";
import { agree, columnsOf, inState, isClaimed, keysFrom, setState, valuesOf } from "../../work/conditions.js";
import { DECIDED } from "../../work/record-keys.js";
import type { Stage } from "../../work/stages.js";
import type { StateName } from "../../work/table.js";
import type { Work } from "../../work/work.js";

// The decisions that say which row an object is. They come before any reference to it is resolved.

/** A temporary table of the staged rows with such a decision, and of the given tokens for each. */
export function uploadDecided(
  work: Work,
  stage: Stage,
  columns: Column[],
  tokensOf: (decision: Decision) => string[] | false | undefined,
): Promise<string | undefined> {
  const rows = [...(work.decided.get(stage) ?? [])].flatMap(([id, decision]) => {
    const tokens = tokensOf(decision);
    return tokens ? [[id, ...tokens]] : [];
  });
  return work.upload(columns, Readable.from(chunks(rows, BATCH_ROWS)));
}

/** Takes rows out of matching, whatever they have been matched to. Those that are not matched again are inserted. */
export async function setApart(work: Work, stage: Stage, ids: string, where = and()): Promise<void> {
  const tally = work.tally(stage);
  const set: Assignment[] = [
    setState("undecided"),
    ...keysFrom(stage, () => "NULL"),
    ["base", "NULL"],
    ["ancestor", "NULL"],
    ["originals", bind(toJson(new Map([DECIDED]), ""))],
  ];
  const takeOut = (state: StateName): Promise<number> =>
    work.update(stage, "s", { set, from: [`${ids} AS v`], where: and("v.id = s.id", inState("s", state), where) });
  tally.matched -= await takeOut("matched");
  tally.deletedHere -= await takeOut("deletedHere");
  await takeOut("open");
}

/** `separate` and `same` outrank the record and the base, unless the record shows that they have been carried out. */
export async function obeyIdentityDecisions(work: Work, stage: Stage): Promise<void> {
  const ids = await uploadDecided(work, stage, [], ({ kind }) => (kind === "separate" || kind === "same") && []);
  if (ids === undefined) return;
  const marker = toJson(new Map([DECIDED]), "").slice(1, -1);
  const isDone = work.dialect.containsText("coalesce(s.base, '')", marker, {});
  await setApart(work, stage, ids, `NOT (${isDone})`);
  await forgetDone(work, stage, ids, isDone);

  const { model } = stage;
  const columns = model.primaryKey.map(({ column }, part) => ({ ...column, name: `k${part}` }));
  const encoders = columns.map((column) => work.dialect.encoder(column));
  const targets = await uploadDecided(work, stage, columns, ({ as }) => as?.map((cell, part) => encoders[part]!(cell)));
  if (targets === undefined) return;
  const found = columnsOf(work, "t");
  const isTarget = and(...model.primaryKey.map((field, part) => `${found(field)} = v.k${part}`));
  const [missing] =
    (await work.session.first(["v.id"], `FROM ${targets} AS v WHERE NOT ${exists(tableOf(model, "t"), isTarget)}`)) ??
    [];
  if (missing) {
    const { place, as } = work.decided.get(stage)!.get(missing)!;
    const pk = as!.map((cell, part) => show(toValue(cell, columns[part]!.valueType))).join(", ");
    throw new DbgraftError("REFERENCE", `${place}: this database has no ${model.label} with the pk ${pk}.`);
  }
  work.tally(stage).matched += await work.update(stage, "s", {
    set: [setState("matched"), ...keysFrom(stage, found)],
    from: [`${targets} AS v`, tableOf(model, "t")],
    where: and("v.id = s.id", isTarget),
  });
}

async function forgetDone(work: Work, stage: Stage, ids: string, isDone: string): Promise<void> {
  const selection = new Selection(work.dialect);
  const id = selection.text("s.id");
  await work.eachRow(selection, `FROM ${stage.name} AS s, ${ids} AS v WHERE v.id = s.id AND ${isDone}`, (row) =>
    work.decided.get(stage)!.delete(id(row)!),
  );
}

/** To keep or update "the row" of a new object can only mean the one that it collides with. */
export async function matchDecidedCollisions(work: Work, stage: Stage): Promise<void> {
  const { model } = stage;
  const isAboutRow = ({ kind }: Decision): boolean => kind === "keep" || kind === "update";
  for (const fields of work.decided.has(stage) ? uniqueFieldSets(model) : []) {
    // A new value for one of these fields settles the collision in another way.
    const ids = await uploadDecided(
      work,
      stage,
      [],
      (decision) => isAboutRow(decision) && !fields.some((field) => decision.set.has(field)) && [],
    );
    const gives = stage.gives("s", fields);
    if (ids === undefined || !gives || fields.some((field) => stage.positions.includes(field))) continue;
    const found = columnsOf(work, "t");
    const collides = agree(work, keyPartsOf(model, fields), valuesOf(stage, "s"), found);
    const updating = await uploadDecided(work, stage, [], ({ kind }) => kind === "update" && []);
    // A row can take the values of only one object.
    const isRival =
      updating && and(`s.id IN (SELECT id FROM ${updating})`, await isClaimed(work, stage, found, "matched"));
    work.tally(stage).matched += await work.update(stage, "s", {
      set: [setState("matched"), ...keysFrom(stage, found)],
      from: [`${ids} AS v`, tableOf(model, "t")],
      where: and("v.id = s.id", inState("s", "open"), gives, collides, isRival && `NOT (${isRival})`),
    });
  }
}
