import { Selection } from "../../query/selection.js";
import { and, tableOf } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { fieldsOfParts, keyFields } from "../../schema/natural-keys.js";
import { remember } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { show } from "../../values/json-text.js";
import {
  agree,
  columnsOf,
  hasAncestor,
  inState,
  isClaimed,
  keysFrom,
  nullPatterns,
  setState,
  type Side,
  valuesOf,
} from "../work/conditions.js";
import { readIncomingValues } from "../work/describe.js";
import { isInForce } from "../work/removed.js";
import { LinkStage, type Stage } from "../work/stages.js";
import { rowKey, type StateName } from "../work/table.js";
import type { Work } from "../work/work.js";
import { hasIdentity, type Identity, matchingOrder } from "./identities.js";

/** Finds the rows of the database that staged rows stand for. */
export class Matcher {
  private readonly identities: Identity[];
  /** How many rows each identity has matched. */
  private readonly hits = new Map<Identity, number>();

  constructor(
    private readonly work: Work,
    private readonly stage: Stage,
  ) {
    this.identities = matchingOrder(work.rules, stage);
  }

  /** May be run again as more references are resolved. Returns how many rows it matched. */
  async run(): Promise<number> {
    const tally = this.work.tally(this.stage);
    const before = tally.matched;
    for (const identity of this.identities) {
      const usable = hasIdentity(this.stage, "s", identity);
      if (usable && this.work.openRows(this.stage) + tally.deletedHere > 0) await this.matchBy(identity, usable);
    }
    return tally.matched - before;
  }

  private async matchBy(identity: Identity, usable: string): Promise<void> {
    const { work, stage } = this;
    const tally = work.tally(stage);
    const fields = fieldsOfParts(identity.parts);
    const from = tableOf(stage.model, "t");
    const found = columnsOf(work, "t");
    // A row that one object has claimed by its id cannot also be another that has taken over its name.
    const hasRivals = tally.matched > remember(this.hits, identity, () => 0) && rowKey(stage.model).length > 0;
    const isExclusive = identity.name !== "keys" && identity.name !== "link";
    const isFree = hasRivals && isExclusive && `NOT ${await isClaimed(work, stage, found, "matched")}`;
    const isAlone = identity.isOneToOne === true && isOnlyPair(work, stage, fields);
    const isThere = stage instanceof LinkStage && isInForce(stage, found);
    // Null is part of a natural key's value. In any other unique column it says nothing.
    const patterns = identity.name === "match key" ? [[]] : await nullPatterns(work, stage, fields);
    for (const nulls of patterns) {
      if (identity.name !== "keys" && nulls.length === fields.length) continue;
      const fits = and(
        usable,
        agree(work, identity.parts, valuesOf(stage, "s"), found, nulls),
        isFree,
        isAlone,
        isThere,
      );
      if (identity.name === "natural key" && !stage.model.naturalKey!.enforced) await this.refuseAmbiguous(fits);
      // A row that was deleted here and made again under the same name is that row, unless deletes are tracked.
      const mayBeRemade = work.rules.settlesDeletes && `NOT ${hasAncestor("s")}`;
      const states: StateName[] = tally.deletedHere > 0 ? ["open", "deletedHere"] : ["open"];
      for (const state of states) {
        const set = [setState("matched"), ...keysFrom(stage, found)];
        const rows = await work.update(stage, "s", {
          set,
          from: [from],
          where: and(inState("s", state), fits, mayBeRemade),
          isLarge: stage.isLarge,
        });
        tally.matched += rows;
        if (state === "deletedHere") tally.deletedHere -= rows;
        this.hits.set(identity, this.hits.get(identity)! + rows);
      }
    }
  }

  private async refuseAmbiguous(fits: string): Promise<void> {
    const { work, stage } = this;
    const { model } = stage;
    const rest = `FROM ${stage.name} AS s, ${tableOf(model, "t")} WHERE ${inState("s", "open", "deletedHere")} AND ${fits}`;
    const [id] = (await work.session.first(["s.id"], `${rest} GROUP BY s.id HAVING count(*) > 1 ORDER BY s.id`)) ?? [];
    if (!id) return;
    const selection = new Selection(work.dialect);
    const place = work.readPlace(selection, "s");
    const key = await readIncomingValues(work, selection, stage, "s", keyFields(model));
    const row = (await work.session.first(selection.columns, `FROM ${stage.name} AS s WHERE s.id = ${id}`))!;
    const problem = `${model.label} ${show(key(row).flat())} is ambiguous: several rows in the database have this natural key`;
    const advice = "Make the rows differ, or declare a natural key that is unique.";
    throw new DbgraftError("REFERENCE", `${place(row)}: ${problem}. ${advice}`);
  }
}

/** The condition that no other row of either side has the values that `s` and `t` share. */
function isOnlyPair(work: Work, stage: Stage, fields: Field[]): string {
  function isUnrepeated(table: string, own: Side, other: Side, counts?: string | false): string {
    const columns = fields.map(other).join(", ");
    const isSet = and(...fields.map((field) => `${other(field)} IS NOT NULL`), counts);
    const repeated = `SELECT ${columns} FROM ${table} WHERE ${isSet} GROUP BY ${columns} HAVING count(*) > 1`;
    return `(${fields.map(own).join(", ")}) NOT IN (${repeated})`;
  }
  return and(
    isUnrepeated(
      `${stage.name} AS o`,
      valuesOf(stage, "s"),
      valuesOf(stage, "o"),
      stage.hasNested && `NOT ${inState("o", "duplicate")}`,
    ),
    isUnrepeated(tableOf(stage.model, "o"), columnsOf(work, "t"), columnsOf(work, "o")),
  );
}
