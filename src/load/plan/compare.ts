import type { Row } from "../../dialects/session.js";
import { Selection } from "../../query/selection.js";
import { and, or, tableOf } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import type { Value } from "../../values/value.js";
import { type Ancestor, readAncestor, withAncestors } from "../work/ancestors.js";
import { conflictRaiser, readDecision } from "../work/cases.js";
import { columnsOf, inState, isSameRow } from "../work/conditions.js";
import { readChangesWithBase, readExistingName } from "../work/describe.js";
import { comparedFields, readShape } from "../work/fields.js";
import type { Conflict } from "../work/finding-types.js";
import type { Stage } from "../work/stages.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";
import { type FieldPair, readPair } from "./field-pairs.js";
import { ReusedIdCheck } from "./reused-ids.js";
import { divide, type Division, keptByDecision, partnersOf } from "./three-way.js";
import { planUpdates, type RowUpdate } from "./updates.js";
import { readVerdict } from "./verdicts.js";

/** Decides of each matched row whether it is shared, updated, kept, or a conflict. */
export async function compare(work: Work, stage: Stage): Promise<void> {
  const { rules, findings } = work;
  const { model } = stage;
  const { writes } = rules.policy;
  const isCompared = stage.hasShape("s", (shape) => !writes || !shape.skipOn);
  const fields = comparedFields(rules, stage).filter((field) => stage.gives("s", [field]));
  if (work.tally(stage).matched === 0 || !isCompared || fields.length === 0 || rowKey(model).length === 0) return;

  const selection = new Selection(work.dialect);
  const id = selection.text("s.id");
  const shape = readShape(selection, stage, "s");
  const readPast = readAncestor(work, selection, model, "s", fields);
  const place = work.readPlace(selection, "s");
  const pairs = fields.map((field) => readPair(work, selection, stage, field));
  const units = new Map(
    pairs.map((pair) => {
      const partners = partnersOf(pair.field);
      return [pair, pairs.filter(({ field }) => partners.includes(field))];
    }),
  );
  const unitOf = (pair: FieldPair): FieldPair[] => units.get(pair)!;
  const originals = selection.text("s.originals");
  const readDecided = readDecision(work, selection, stage);
  const raise = await conflictRaiser(work, selection, { table: stage, hasRow: true, hasBase: true });
  const onConflict = readVerdict(work, selection, stage);
  const hasAnswer = rules.onConflict(model) === "keep" || rules.onConflict(model) === "update";
  const isSettled = writes && hasAnswer && !work.outdated.get(stage)?.size;
  const describe = isSettled ? undefined : await readFinding(work, selection, stage, fields);
  const reusedIds = new ReusedIdCheck(model);

  function settle(row: Row): RowUpdate | undefined {
    const different = pairs.filter((pair) => shape(row).fields.has(pair.field) && pair.differs(row));
    if (different.length === 0) return undefined;
    if (!writes) return void findings.differences.add({ kind: "changed", ...describe!(row, different) });
    const ancestor = readPast(row);
    const decision = readDecided(row);
    if (ancestor && !decision) reusedIds.check(ancestor, pairs, different, () => place(row));
    const isByField = rules.mergesFields || ancestor?.isDecided;
    const division = ancestor
      ? divide(ancestor, row, different, isByField ? unitOf : undefined)
      : { kept: [], contested: different };
    const staying = decision ? keptByDecision(decision, different, division) : keptByPolicy(row, division, ancestor);
    if (!staying || staying.length === different.length) return undefined;
    return {
      id: id(row)!,
      kept: staying.map(({ field, incoming }) => [field, incoming(row)]),
      originals: originals(row),
    };
  }

  /** Undefined for a conflict. */
  function keptByPolicy(row: Row, { kept, contested }: Division, ancestor?: Ancestor): FieldPair[] | undefined {
    const verdict = contested.length > 0 ? onConflict(row) : "update";
    if (verdict !== "error") return verdict === "keep" ? [...kept, ...contested] : kept;
    raise(row, { kind: ancestor ? "both changed" : "values", ...describe!(row, contested) });
    return undefined;
  }

  const anyDiffers = or(...pairs.map(({ field, mayDiffer }) => and(stage.gives("s", [field]), mayDiffer)));
  const where = and(inState("s", "matched"), isCompared, isSameRow(stage, "s", columnsOf(work, "t")), anyDiffers);
  const rest = `FROM ${withAncestors(work, stage, "s")}, ${tableOf(model, "t")} WHERE ${where} ORDER BY s.id`;
  await planUpdates(work, stage, work.mapRows(selection, rest, settle));
  reusedIds.report(work.project.observer);
}

type Describe = (row: Row, different: FieldPair[]) => Omit<Conflict<Value>, "kind">;

async function readFinding(work: Work, selection: Selection, stage: Stage, fields: Field[]): Promise<Describe> {
  const name = readExistingName(selection, stage.model, "t");
  const place = work.readPlace(selection, "s");
  const readChanges = await readChangesWithBase(work, selection, stage, fields);
  return (row, different) => {
    const changes = readChanges(row).filter((_, at) => different.some(({ field }) => field === fields[at]));
    return { model: stage.model.label, ...name(row), place: place(row), fields: changes };
  };
}
