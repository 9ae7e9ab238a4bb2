// The config's `resolve`: what becomes of one field that both sides have changed.
import type { Row } from "../dialects/session.js";
import type { EarlierRow } from "../match/ancestor/ancestor.js";
import { meets } from "../query/conditions.js";
import type { Query } from "../query/selection.js";
import { columnOf } from "../query/sql.js";
import type { Field } from "../schema/model.js";
import { valuesOf } from "../stage/tables/conditions.js";
import type { FieldPair } from "../stage/tables/field-pairs.js";
import type { Stage } from "../stage/tables/stages.js";
import { joinLists } from "./documents.js";
import type { Plan } from "./result.js";
import type { Division } from "./three-way.js";
import { isLater } from "./verdicts.js";

interface Resolutions {
  /** Whether a rule speaks of the field, which is then not joined as a document. */
  covers(row: Row, pair: FieldPair, past: EarlierRow): boolean;
  /**
   * Takes the fields that a rule settles out of the contest.
   * @param mayChoose No policy has been given for the row, which would say better which side to take.
   */
  resolve(row: Row, division: Division, past: EarlierRow | undefined, mayChoose: boolean): Division;
}

/** For the staged row `s` beside its row `t`. */
export function readResolutions(plan: Plan, query: Query, stage: Stage, fields: Field[]): Resolutions | undefined {
  const { dialect, rules } = plan;
  const all = fields.flatMap((field) =>
    (rules.policy.raisesConflicts ? (field.resolutions ?? []) : []).map(({ by, when, unrelated }) => ({
      field,
      by,
      unrelated,
      applies: query.flag(meets(dialect, when, valuesOf(stage, "s"))),
      isGreater:
        by === "greater" && query.flag(isLater(plan, field, stage.value("s", field), columnOf(dialect, "t", field))),
    })),
  );
  if (all.length === 0) return undefined;
  const ruleOf = (row: Row, { field }: FieldPair, past?: EarlierRow): (typeof all)[number] | undefined =>
    all.find((one) => one.field === field && one.applies(row) && (!one.unrelated || (!past && !rules.hasBase)));
  const resolve: Resolutions["resolve"] = (row, division, past, mayChoose) => {
    const kept = [...division.kept];
    const joined = new Map(division.joined);
    function settle(pair: FieldPair): boolean {
      const { field, existing, incoming } = pair;
      const rule = ruleOf(row, pair, past);
      if (rule?.by === "union") {
        const earlier = past ? past.items(field) : new Set<string>();
        const list = earlier && joinLists(field, earlier, existing(row), incoming(row));
        if (list === existing(row)) kept.push(pair);
        else if (list) joined.set(field, list);
        return list !== undefined;
      }
      if (!rule || rule.by === "conflict" || (!mayChoose && !rule.isGreater)) return false;
      if (rule.isGreater ? !rule.isGreater(row) : rule.by === "keep") kept.push(pair);
      return true;
    }
    return { contested: division.contested.filter((pair) => !settle(pair)), kept, joined };
  };
  return { covers: (row, pair, past) => ruleOf(row, pair, past) !== undefined, resolve };
}
