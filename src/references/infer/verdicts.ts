import { configuredRule, holdsLists, listRule } from "../../schema/embedded.js";
import { type Field, type Model, soleKeyOf } from "../../schema/model.js";
import { distinct } from "../../support/collections.js";
import type { Kind } from "../../values/value.js";
import {
  ANY_NUMBER,
  type Clues,
  type Fit,
  fitOf,
  fitsKey,
  isNumber,
  isNumberKind,
  listedNumbers,
  rankCandidates,
} from "./candidates.js";
import type { ColumnEvidence, Evidence, PlaceEvidence } from "./evidence.js";
import type { Inference, Proposal, QuestionKind } from "./inference.js";
import type { ModelNames } from "./model-names.js";
import { readPlace } from "./place-readings.js";
import { propose } from "./proposals.js";
import { isRoleWord, type Reading, readListName, readType, UNMARKED } from "./readings.js";
import { declaresKeys, isNumberKey, mayHoldIds, rulesOf, type Suspect } from "./suspects.js";
import { PATH_WORDS, wordsOfName } from "./words.js";

/** With fewer distinct values than this, and no other sign, a column is more likely a flag than a reference. */
const TELLING_VALUES = 3;
/** Numbers up to this are ids in almost any table. */
const SMALL_NUMBER = 10;
const WHOLE_NUMBER = String.raw`^(\d+)$`;

interface Guess {
  fits: Fit[];
  proposal: Proposal;
}

const isPathName = ({ column }: Field): boolean => wordsOfName(column.name).some((word) => PATH_WORDS.has(word));

/**
 * Whether text that nothing marks as a key is worth checking: numbers under a role's name, lists of them, or a path.
 */
export function looksLikeIds({ field, reading, keyField }: Suspect, values: string[]): boolean {
  const lists = values.filter(listedNumbers);
  if (keyField || 2 * lists.length <= values.length) return false;
  if (isPathName(field)) return true;
  // A point or a slash more likely makes an amount, a version or a date.
  const hasCommas = lists.some((text) => /\d[,;|]\s*\d/.test(text)) && lists.every((text) => !/[./]/.test(text));
  return hasCommas || (reading.form === "role" && lists.every(isNumber));
}

const isByValuesAlone = ({ column }: Field, { form }: Reading): boolean =>
  form !== "id" && form !== "role" && !column.isIndexed;

/** A flag or a choice counts from 0 without a gap, and its few values come again and again. */
function isChoice({ keys }: Evidence, { values, hasZero, rows }: ColumnEvidence, reading: Reading): boolean {
  const highest = Math.max(...values.map(Number));
  if (!hasZero || highest !== values.length || highest > SMALL_NUMBER) return false;
  // A small installation has few people, and 0 is nobody.
  if (reading.stem.some(isRoleWord)) return false;
  const mayBeAllRows = [...reading.named, ...reading.hinted].some(
    (model) => keys.get(model)?.highest === BigInt(highest),
  );
  return !mayBeAllRows && (highest === 1 || rows > highest + 1);
}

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
    if (!model || others.length > 0 || reading.doubt || reading.isBare || !fitsKey(kind, model, values)) {
      return undefined;
    }
    return fitOf(this.evidence, model, values).agrees ? soleKeyOf(model) : undefined;
  }

  private judgeValues({ field, reading }: Suspect, evidence: ColumnEvidence): void {
    const { values, hasEmpty, hasZero, hasLoop } = evidence;
    const { model: owner, column } = field;
    const clues = { owner, reading, values, kind: column.valueType.kind };
    const target = field.rivalTargets ? undefined : this.certainTarget(clues);
    // Rows that all have a parent cannot all have it in their own table.
    const lacksRoot = target?.model === owner && values.length > 0 && !hasEmpty;
    if (target && !lacksRoot && !hasLoop) {
      return void this.result.inferred.push({ field, target, isUnused: values.length === 0 });
    }
    if (values.length === 0) return;
    const areNumbers = values.every(isNumber);
    const isCode = values.some((value) => value.startsWith("0"));
    const inText = areNumbers || isCode || isNumberKind(clues.kind) ? [] : this.numbersInText(field, clues);
    if (inText.length > 0) return this.ask(field, "embedded", inText);
    const fits = rankCandidates(this.names, this.evidence, clues);
    if ((!areNumbers && reading.named.length === 0) || !this.isWorthAsking(field, reading, evidence, fits)) return;
    const rootless = lacksRoot && "no row is without one";
    const mayBeChoice = reading.isBare && hasZero && "it may be a choice that counts from 0";
    const doubt = (hasLoop && "a row would point at itself") || rootless || mayBeChoice || undefined;
    const isFeeble = isByValuesAlone(field, reading) && values.length < TELLING_VALUES;
    this.ask(field, "reference", [{ fits, proposal: propose(clues, fits, { isFeeble, doubt }) }]);
  }

  /** The less a name says, the more the values have to. */
  private isWorthAsking(field: Field, reading: Reading, evidence: ColumnEvidence, fits: Fit[]): boolean {
    const { column, model } = field;
    const { schema } = this.names;
    const { values } = evidence;
    const mayFit = fits.some(({ found, isUnknown }) => found > 0 || isUnknown);
    const agrees = fits.some((fit) => fit.agrees);
    // A key that is borrowed has no values of its own.
    if (field === soleKeyOf(model) && column.counter) {
      return fits.some(({ model: other, found }) => reading.named.includes(other) && found === values.length);
    }
    // Text that is no model's key is mostly another system's id, and a key that is replaced is looked for later.
    if (reading.form === "id") return mayFit || isNumberKind(column.valueType.kind);
    const isSupported =
      column.isIndexed === true || (reading.isBare === true && reading.named.length > 0 && !reading.doubt);
    if (!isSupported && isChoice(this.evidence, evidence, reading)) return false;
    if (!isByValuesAlone(field, reading)) return mayFit || reading.named.length > 0;
    // An ORM's users declare their references, and who does so seldom hides one under a name that says nothing.
    const isFeeble = values.length < TELLING_VALUES && declaresKeys(schema);
    const isSmall = values.every((value) => Number(value) <= SMALL_NUMBER);
    return agrees && schema.source === "tables" && !isFeeble && !(reading.form === "unlikely" && isSmall);
  }

  /** For lists of numbers, and for numbers among words such as "system". */
  private numbersInText(field: Field, { owner, reading, values: texts }: Clues): Guess[] {
    const lists = texts.filter(listedNumbers);
    const values = distinct(lists.flatMap((text) => listedNumbers(text)!));
    if (values.length === 0 || (2 * lists.length < texts.length && !lists.every(isNumber))) return [];
    const asList = isPathName(field)
      ? { ...reading, named: [owner], doubt: UNMARKED }
      : readListName(this.names, owner, field.column.name);
    const isList = isPathName(field) || !lists.every(isNumber);
    const clues: Clues = { owner, reading: isList ? asList : reading, values, kind: "text" };
    const fits = rankCandidates(this.names, this.evidence, clues);
    const rule = { pattern: isList ? ANY_NUMBER : WHOLE_NUMBER };
    const isLikely = fits.some(({ agrees, isUnknown, hasSign }) => agrees || (isUnknown && hasSign));
    return isLikely ? [{ fits, proposal: { ...propose(clues, fits), rule } }] : [];
  }

  private judgeDocuments(suspect: Suspect, { places, values, hasOtherPlaces }: ColumnEvidence): void {
    const { field, reading } = suspect;
    const owner = field.model;
    const kind = field.column.valueType.element?.kind ?? "any";
    const isOnlyList = rulesOf(field).length === 0 && !hasOtherPlaces;
    const listed = distinct(places.flatMap((place) => place.values));
    const target = isOnlyList && holdsLists(field) && this.certainTarget({ owner, reading, values: listed, kind });
    const isUnused = listed.length === 0;
    if (target) return void this.result.inferred.push({ field, target, rule: listRule(target), isUnused });

    const guesses = places.flatMap((place) => this.judgePlace(field, place, kind));
    const trusted = guesses.filter(({ proposal }) => proposal.isSafe && owner.settings.inferPlaces);
    for (const { proposal } of trusted) {
      const key = soleKeyOf(proposal.model!)!;
      this.result.inferred.push({ field, target: key, rule: configuredRule(field, key, proposal.rule!) });
    }
    const parts = guesses.filter((guess) => !trusted.includes(guess));
    if (guesses.length === 0 && looksLikeIds(suspect, values)) {
      parts.push(...this.numbersInText(field, { owner, reading, values, kind }));
    }
    if (parts.length > 0) this.ask(field, "embedded", parts);
  }

  private judgePlace(field: Field, place: PlaceEvidence, kind: Kind): Guess[] {
    const reading = readPlace(this.names, field, place);
    const values = place.values.filter(isNumber);
    const isMixed = values.length < place.values.length;
    if (values.length === 0 || (isMixed && reading.form !== "id")) return [];
    const clues = { owner: field.model, reading, values, kind };
    const fits = rankCandidates(this.names, this.evidence, clues);
    const isLikely = (fit: Fit): boolean =>
      (fit.agrees || fit.isUnknown) &&
      (fit.hasSign! ||
        ["item", "block"].includes(place.habit) ||
        (reading.form === "role" && reading.named.length === 0));
    const hasSign = reading.form === "id" ? fits.length > 0 : fits.some(isLikely);
    const isFeeble = !fits[0]?.hasSign && reading.form === "unknown" && values.length < TELLING_VALUES;
    return hasSign ? [{ fits, proposal: { ...propose(clues, fits, { isFeeble }), rule: place.rule } }] : [];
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
    if (generic.inferred && this.askOfPlainMeaning(suspect, column)) return;
    const parts = unknown.flatMap(([type, values], at) => {
      const clues = { owner: field.model, reading: readings[at]!, values, kind: field.column.valueType.kind };
      const target = this.certainTarget(clues);
      if (target) this.result.inferred.push({ field, target, type });
      const fits = rankCandidates(this.names, this.evidence, clues);
      return target ? [] : [{ fits, proposal: { ...propose(clues, fits), type } }];
    });
    if (parts.length > 0) this.ask(field, "generic", parts);
  }

  /** Beside a table of accounts, the values of `account_type` may be the names of other tables by chance. */
  private askOfPlainMeaning({ field, reading }: Suspect, { values, types }: ColumnEvidence): boolean {
    const clues = { owner: field.model, reading, values, kind: field.column.valueType.kind };
    const isClass = (type: string): boolean =>
      /::|\\/.test(type) || readType(this.names, type).named.some((model) => reading.named.includes(model));
    const fits = this.names
      .named(reading.stem)
      .map((model) => fitOf(this.evidence, model, values))
      .filter(({ agrees }) => agrees);
    if (fits.length === 0 || types.some(isClass)) return false;
    const doubt = `it is taken for a generic key with ${field.generic!.typeField.name}; if it is one, declare it under \`generic\``;
    this.ask(field, "reference", [{ fits, proposal: propose(clues, fits, { doubt }) }], true);
    return true;
  }

  private ask(field: Field, kind: QuestionKind, parts: Guess[], mayBeFollowed = kind === "generic"): void {
    const fits = parts.flatMap((part) => part.fits);
    const possible = distinct(fits.map(({ model }) => model));
    // Small numbers fit many tables, so those that fit best rule out no other.
    const isByChance = ({ model, hasSign }: Fit): boolean => !hasSign && isNumberKey(soleKeyOf(model)!);
    const keepsMeaning = !(fits.every(isByChance) ? this.names.schema.models : possible).some(this.changesKeys);
    if (keepsMeaning && !mayBeFollowed) return;
    const proposals = parts.map(({ proposal }) => proposal);
    const candidates = distinct([...proposals.flatMap(({ model }) => model ?? []), ...possible]);
    this.result.questions.push({ field, kind, candidates, proposals });
  }
}
