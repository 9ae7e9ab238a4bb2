import type { Row } from "../dialects/session.js";
import type { EarlierRow } from "../match/ancestor/ancestor.js";
import { isPlacedLink } from "../match/rules.js";
import { columnsOf } from "../query/rows.js";
import { Query } from "../query/selection.js";
import { and } from "../query/sql.js";
import type { Decision } from "../rules/decisions.js";
import type { Field } from "../schema/model.js";
import { matchedFields, rowKey } from "../schema/natural-keys.js";
import { besideRows, valuesOf } from "../stage/tables/conditions.js";
import { readFieldChanges } from "../stage/tables/describe.js";
import { anyMayDiffer, type FieldPair, readPairs } from "../stage/tables/field-pairs.js";
import { givenFields } from "../stage/tables/fields.js";
import type { Conflict } from "../stage/tables/finding-types.js";
import type { Stage } from "../stage/tables/stages.js";
import type { StateName } from "../stage/tables/states.js";
import type { WorkTable } from "../stage/tables/table.js";
import { readResolutions } from "./resolutions.js";
import { isRecounted, type Plan } from "./result.js";
import { divide, type Division, joinContested, keptByDecision } from "./three-way.js";
import { planUpdates, type RowUpdate } from "./updates.js";
import { readVerdict } from "./verdicts.js";

/** Decides of each matched row whether it is shared, updated, kept, or a conflict. */
export async function compare(plan: Plan, stage: Stage): Promise<void> {
  const { rules, ancestor, decided, graph } = plan;
  const { model } = stage;
  const { writes } = rules.policy;
  const isCompared = stage.hasFieldSet("s", (fieldSet) => !writes || !fieldSet.skipOn);
  const fields = givenFields(stage).filter((field) => !isRecounted(plan, field));
  await holdRows(stage, "matched", "compare");
  if (stage.count("matched") === 0 || !isCompared || fields.length === 0 || rowKey(model).length === 0) return;

  const query = new Query(plan.session);
  const id = query.text("s.id");
  const readPast = ancestor.read(query, model, fields);
  const pairs = readPairs(query, stage, fields);
  // What a link says is about the rows that it joins.
  const ends = isPlacedLink(model) ? matchedFields(model) : [];
  const partnersOf = (field: Field): Field[] => (ends.includes(field) ? fields : [...graph.partnersOf(field), ...ends]);
  const units = new Map(fields.map((field, at) => [pairs[at], partnersOf(field)]));
  const unitOf = (pair: FieldPair): FieldPair[] => pairs.filter(({ field }) => units.get(pair)!.includes(field));
  const readDecision = decided.read(query, stage);
  const onConflict = readVerdict(plan, query, stage);
  const rule = rules.onConflict(model);
  const resolutions = readResolutions(plan, query, stage, fields);
  const isSettled = (rule === "keep" || rule === "update") && !decided.concerns(stage);
  const raise = isSettled ? undefined : await conflictRaiser(plan, query, stage, fields);

  function settle(row: Row): RowUpdate | undefined {
    const different = pairs.filter((pair) => pair.differs(row));
    if (different.length === 0) return undefined;
    const past = writes ? readPast(row) : undefined;
    const found = readDecision(row);
    const decision = found === "outdated" ? undefined : found;
    const divided: Division = past ? divideRow(row, different, past, decision) : { kept: [], contested: different };
    const isDecided = decision && (decision.isOverWholeRow || decision.kind === "same");
    const division = resolutions && !isDecided ? resolutions.resolve(row, divided, past, rule === "error") : divided;
    const kept = decision ? keptByDecision(decision, different, division) : keptByPolicy(row, division, past);
    if (!kept || kept.length === different.length) return undefined;
    const fieldsOf = (some: FieldPair[]): Field[] => some.map(({ field }) => field);
    return { id: id(row)!, different: fieldsOf(different), kept: fieldsOf(kept), joined: division.joined };
  }

  function divideRow(row: Row, different: FieldPair[], past: EarlierRow, decision?: Decision): Division {
    if (!rules.mergesFields && !past.isDecided) return divide(past, row, different);
    const division = divide(past, row, different, unitOf);
    // What a document means may hang on a field beside it.
    const standsAlone = (pair: FieldPair): boolean =>
      unitOf(pair).every((other) => other === pair || !different.includes(other));
    const joinable = division.contested.filter((pair) => standsAlone(pair) && !resolutions?.covers(row, pair, past));
    return joinContested(division, joinable, past, row, decision);
  }

  /** Undefined for a conflict. */
  function keptByPolicy(row: Row, { kept, contested }: Division, past?: EarlierRow): FieldPair[] | undefined {
    const verdict = contested.length > 0 ? onConflict(row) : "update";
    if (verdict !== "error") return verdict === "keep" ? [...kept, ...contested] : kept;
    raise!(row, past ? "both changed" : "values", contested);
    return undefined;
  }

  const isShared = [valuesOf(stage, "s"), columnsOf(plan.dialect, "t")].map((side) => plan.local.isShared(model, side));
  const rest = besideRows(stage, "matched", and(isCompared, anyMayDiffer(pairs), ...isShared), ancestor.joined(stage));
  await planUpdates(plan, stage, query.map(`${rest} ORDER BY s.id`, settle));
}

/**
 * Before rows are compared or their referrers are looked for, so that no change can come between that and the write.
 */
export async function holdRows(table: WorkTable, state: StateName, intent: "compare" | "delete"): Promise<void> {
  const { rules, session } = table.context;
  const isWorthIt = rules.policy.writes && table.count(state) > 0 && rowKey(table.model).length > 0;
  if (isWorthIt) await session.lockRows(besideRows(table, state), "t", intent);
}

async function conflictRaiser(
  plan: Plan,
  query: Query,
  stage: Stage,
  fields: Field[],
): Promise<(row: Row, kind: Conflict["kind"], contested: FieldPair[]) => void> {
  const raise = await plan.conflicts.raiser(plan, query, { table: stage, hasRow: true, hasBase: true });
  const readChanges = await readFieldChanges(query, stage, fields);
  const readBase = await plan.ancestor.readValues(query, stage.model, fields);
  return (row, kind, contested) => {
    const base = readBase(row);
    const changes = readChanges(row).map((change, at) =>
      base[at] === undefined ? change : { ...change, base: base[at] },
    );
    raise(row, { kind, fields: changes.filter((_, at) => contested.some(({ field }) => field === fields[at])) });
  };
}
