import { holdsLists, listRule } from "../schema/embedded.js";
import { type Field, type Model, soleKeyOf } from "../schema/model.js";
import { distinct } from "../support/collections.js";
import { type Clues, describeFit, type Fit, fitOf, fitsKey, isNumber, rankCandidates } from "./candidates.js";
import type { ColumnEvidence, Evidence } from "./evidence.js";
import type { Inference, Proposal, QuestionKind } from "./inference.js";
import type { ModelNames } from "./model-names.js";
import { readPlace, readType } from "./readings.js";
import { mayHoldIds, type Suspect } from "./suspects.js";

/** With fewer distinct values than this, and no other sign, a column is more likely a flag than a reference. */
const TELLING_VALUES = 3;
const LIST_OF_NUMBERS = /^[[{]?[\s,;|]*\d+(?:[\s,;|]+\d+)*[\s,;|]*[\]}]?$/;

/** Decides of each suspect whether it is followed, asked about or plain data. It reads nothing but its arguments. */
export class Judge {
  readonly result: Inference = { inferred: [], questions: [] };

  constructor(
    private readonly names: ModelNames,
    private readonly evidence: Evidence,
    /** Whether a row of the model may get another key. An id that keeps its meaning is not worth a question. */
    private readonly changesKeys: (model: Model) => boolean,
  ) {}

  judge(suspect: Suspect): void {
    const column = this.evidence.columns.get(suspect.field);
    if (!column) return;
    if (suspect.holds === "types") this.judgeGeneric(suspect, column);
    else if (suspect.holds === "documents") this.judgeDocuments(suspect, column);
    else this.judgeValues(suspect, column);
  }

  /** The one model that the name points to, if the type fits its key and the data agree. */
  private certainTarget({ reading, values, kind }: Clues): Field | undefined {
    const [model, ...others] = reading.named;
    if (!model || others.length > 0 || reading.doubt || !fitsKey(kind, model, values)) return undefined;
    return fitOf(this.evidence, model, values).agrees ? soleKeyOf(model) : undefined;
  }

  private judgeValues({ field, reading }: Suspect, { values, hasEmpty }: ColumnEvidence): void {
    const { model: owner, column } = field;
    const clues = { owner, reading, values, kind: column.valueType.kind };
    const target = field.rivalTargets ? undefined : this.certainTarget(clues);
    // Rows that all have a parent cannot all have it in their own table.
    const lacksRoot = target?.model === owner && values.length > 0 && !hasEmpty;
    if (target && !lacksRoot) return void this.result.inferred.push({ field, target, isUnused: values.length === 0 });
    if (values.length === 0) return;
    const areNumbers = values.every(isNumber);
    if (!areNumbers && values.every((value) => LIST_OF_NUMBERS.test(value))) return this.askOfNumberList(field, clues);
    const fits = rankCandidates(this.names, this.evidence, clues);
    const isMarked = reading.form === "id" || reading.form === "role";
    const isNumberColumn = clues.kind === "integer" || clues.kind === "decimal";
    // Text that is no model's key is mostly another system's id, and a key that is replaced is looked for later.
    const hasSign = isNumberColumn && isMarked ? true : fits.some(({ found, isUnknown }) => found > 0 || isUnknown);
    if (!hasSign || (!areNumbers && reading.named.length === 0)) return;
    const isByValuesAlone = !isMarked && !column.isIndexed;
    if (isByValuesAlone && !fits.some(({ agrees }) => agrees)) return;
    const isFeeble = isByValuesAlone && values.length < TELLING_VALUES;
    const doubt = lacksRoot ? "no row is without one" : undefined;
    this.ask(field, "reference", [{ fits, proposal: this.propose(clues, fits, isFeeble, doubt) }]);
  }

  private askOfNumberList(field: Field, clues: Clues): void {
    const fits = clues.reading.named.map((model) => fitOf(this.evidence, model, []));
    const proposal = { model: fits[0]?.model, pattern: String.raw`(\d+)`, evidence: "it holds lists of numbers" };
    this.ask(field, "embedded", [{ fits, proposal }]);
  }

  private judgeDocuments({ field, reading }: Suspect, { byPath }: ColumnEvidence): void {
    const owner = field.model;
    const kind = field.column.valueType.element?.kind ?? "any";
    const isOnlyList = [...byPath.values()].every(({ keys }) => keys.length === 0);
    const listed = distinct([...byPath.values()].flatMap(({ values }) => values));
    const target = isOnlyList && holdsLists(field) && this.certainTarget({ owner, reading, values: listed, kind });
    const isUnused = listed.length === 0;
    if (target) return void this.result.inferred.push({ field, target, rule: listRule(field, target), isUnused });
    const parts = [...byPath].flatMap(([path, place]) => {
      const clues = { owner, reading: readPlace(this.names, field, place), values: place.values, kind };
      if (clues.reading.form === "data" || !place.values.every(isNumber)) return [];
      const fits = rankCandidates(this.names, this.evidence, clues);
      const hasSign = clues.reading.form === "id" ? fits.length > 0 : fits.some(({ agrees }) => agrees);
      const isFeeble = clues.reading.form === "unknown" && place.values.length < TELLING_VALUES;
      return hasSign ? [{ fits, proposal: { ...this.propose(clues, fits, isFeeble), path } }] : [];
    });
    if (parts.length > 0) this.ask(field, "embedded", parts);
  }

  private judgeGeneric(suspect: Suspect, column: ColumnEvidence): void {
    const { field } = suspect;
    const generic = field.generic!;
    const unknown = [...column.byType];
    const readings = unknown.map(([type]) => readType(this.names, type));
    const mayBeClass = ([type]: [string, string[]], at: number): boolean =>
      readings[at]!.named.length > 0 || (/^\p{Lu}.*\p{Ll}/u.test(type) && unknown[at]![1].every(isNumber));
    const isGeneric = !generic.inferred || column.hasKnownType || unknown.some(mayBeClass);
    if (!isGeneric) {
      // A pair such as OAuth's client_type and client_id.
      if (mayHoldIds(field, suspect.reading) && column.values.length > 0) this.judgeValues(suspect, column);
      return;
    }
    const parts = unknown.flatMap(([type, values], at) => {
      const clues = { owner: field.model, reading: readings[at]!, values, kind: field.column.valueType.kind };
      const target = this.certainTarget(clues);
      if (target) this.result.inferred.push({ field, target, type });
      const fits = rankCandidates(this.names, this.evidence, clues);
      return target ? [] : [{ fits, proposal: { ...this.propose(clues, fits, false), type } }];
    });
    if (parts.length > 0) this.ask(field, "generic", parts);
  }

  private propose({ reading, values }: Clues, fits: Fit[], isFeeble: boolean, doubt?: string): Proposal {
    const [best] = fits;
    if (!best) return { evidence: "its values are no model's keys" };
    const rivals =
      reading.named.length > 1 ? `its name fits ${reading.named.map(({ label }) => label).join(" and ")}` : undefined;
    const reason = rivals ?? doubt ?? (reading.named.length > 0 ? reading.doubt : undefined);
    const evidence = [reason, describeFit(best, values)].filter(Boolean).join("; ");
    // A name that fits does not outweigh values that are mostly another system's.
    const isLikely = !isFeeble && (best.isUnknown || 2 * best.found >= values.length);
    return isLikely ? { model: best.model, evidence } : { evidence: `${evidence}, which may be chance` };
  }

  private ask(field: Field, kind: QuestionKind, parts: { fits: Fit[]; proposal: Proposal }[]): void {
    const possible = distinct(parts.flatMap(({ fits }) => fits.map(({ model }) => model)));
    const keepsMeaning = !(possible.length > 0 ? possible : this.names.schema.models).some(this.changesKeys);
    if (keepsMeaning && kind !== "generic") return;
    const proposals = parts.map(({ proposal }) => proposal);
    const candidates = distinct([...proposals.flatMap(({ model }) => model ?? []), ...possible]);
    this.result.questions.push({ field, kind, candidates, proposals });
  }
}
