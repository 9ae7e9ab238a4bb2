import { columnsOf } from "../query/rows.js";
import { Query } from "../query/selection.js";
import { and, tableOf } from "../query/sql.js";
import { fieldsOfParts, keyFields, rowKey } from "../schema/natural-keys.js";
import { agree, isClaimed, matchRows, nullPatterns, valuesOf } from "../stage/tables/conditions.js";
import { readIncomingValues } from "../stage/tables/describe.js";
import type { Stage } from "../stage/tables/stages.js";
import { inState } from "../stage/tables/states.js";
import { remember } from "../support/collections.js";
import { DbgraftError } from "../support/errors.js";
import { show } from "../values/json-text.js";
import type { Match } from "./result.js";
import { hasIdentity, type Identity, matchingOrder } from "./rules.js";
import { haveOneKey, type KeyReading, readExistingKey, readIncomingKey } from "./stated-keys.js";

/** Finds the rows of the database that staged rows stand for. */
export class Matcher {
  private readonly identities: Identity[];
  /** How many rows each identity has matched. */
  private readonly hits = new Map<Identity, number>();

  constructor(
    private readonly match: Match,
    private readonly stage: Stage,
  ) {
    this.identities = matchingOrder(stage);
  }

  /** May be run again as more references are resolved. Returns how many rows it matched. */
  async run(): Promise<number> {
    const { stage } = this;
    const before = stage.count("matched");
    for (const identity of this.identities) {
      const usable = hasIdentity(stage, "s", identity);
      if (usable && stage.count("open", "deletedHere") > 0) await this.matchBy(identity, usable);
    }
    return stage.count("matched") - before;
  }

  private async matchBy(identity: Identity, usable: string): Promise<void> {
    const { stage } = this;
    const { dialect, model } = stage;
    const fields = fieldsOfParts(identity.parts);
    // A row that one object has claimed by its id cannot also be another that has taken over its name.
    const hasRivals = stage.count("matched") > remember(this.hits, identity, () => 0) && rowKey(model).length > 0;
    const isFree = hasRivals && identity.name !== "keys" && `NOT ${await isClaimed(stage)}`;
    if (identity.isOneToOne) return this.matchOneToOne(identity, and(usable, isFree));
    // Null is part of a natural key's value. In any other unique column it says nothing.
    const patterns = identity.name === "match key" ? [[]] : await nullPatterns(stage, fields);
    for (const nulls of patterns) {
      if (identity.name !== "keys" && nulls.length === fields.length) continue;
      const agrees = agree(dialect, identity.parts, valuesOf(stage, "s"), columnsOf(dialect, "t"), nulls);
      const fits = and(usable, agrees, isFree);
      if (identity.name === "natural key" && !model.naturalKey!.enforced) await this.refuseAmbiguous(fits);
      // A row that was deleted here and made again under the same name is that row.
      this.hits.set(identity, this.hits.get(identity)! + (await matchRows(stage, ["open", "deletedHere"], fits)));
    }
  }

  /** Only where no other row of either side has the values that `s` and `t` share. */
  private async matchOneToOne(identity: Identity, usable: string): Promise<void> {
    const { match, stage } = this;
    const [incoming, others] = ["s", "o"].map((alias) => readIncomingKey(match, stage, identity, alias));
    const existing = readExistingKey(stage, identity, "t");
    const rivals = readExistingKey(stage, identity, "o");
    if (!incoming || !others) return;
    const fits = and(
      usable,
      haveOneKey(incoming, existing),
      isUnrepeated(incoming, `${stage.name} AS o`, others, stage.hasNested && `NOT ${inState("o", "duplicate")}`),
      isUnrepeated(existing, tableOf(stage.model, "o"), rivals),
    );
    const matched = await matchRows(stage, ["open", "deletedHere"], fits, [...incoming.joined, ...existing.joined]);
    this.hits.set(identity, this.hits.get(identity)! + matched);
  }

  private async refuseAmbiguous(fits: string): Promise<void> {
    const { stage } = this;
    const { model } = stage;
    const rest = `FROM ${stage.name} AS s, ${tableOf(model, "t")} WHERE ${inState("s", "open", "deletedHere")} AND ${fits}`;
    const [id] =
      (await stage.context.session.first(["s.id"], `${rest} GROUP BY s.id HAVING count(*) > 1 ORDER BY s.id`)) ?? [];
    if (!id) return;
    const query = new Query(stage.context.session);
    const place = stage.context.places.read(query, "s");
    const key = await readIncomingValues(query, stage, "s", keyFields(model));
    const row = (await query.first(`FROM ${stage.name} AS s WHERE s.id = ${id}`))!;
    const problem = `${model.label} ${show(key(row).flat())} is ambiguous: several rows in the database have this natural key`;
    const advice = "Make the rows differ, or declare a natural key that is unique.";
    throw new DbgraftError("REFERENCE", `${place(row)}: ${problem}. ${advice}`);
  }
}

function isUnrepeated(
  own: KeyReading,
  table: string,
  { joined, where, values }: KeyReading,
  counts?: string | false,
): string {
  const columns = values.join(", ");
  const isSet = and(where, ...values.map((value) => `${value} IS NOT NULL`), counts);
  const repeated = `SELECT ${columns} FROM ${[table, ...joined].join(", ")} WHERE ${isSet} GROUP BY ${columns} HAVING count(*) > 1`;
  return `(${own.values.join(", ")}) NOT IN (${repeated})`;
}
