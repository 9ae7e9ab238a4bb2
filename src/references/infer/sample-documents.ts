import type { Dialect } from "../../dialects/dialect.js";
import type { Session } from "../../dialects/session.js";
import type { Side } from "../../query/rows.js";
import { Query, type Read } from "../../query/selection.js";
import { and, or } from "../../query/sql.js";
import { holdsFor, ownConditions } from "../../schema/conditions.js";
import { holdsLists } from "../../schema/embedded.js";
import type { EmbeddedRule, Field } from "../../schema/model.js";
import { meansNone } from "../../schema/references.js";
import { distinct, remember } from "../../support/collections.js";
import { type Cell, cellText } from "../../values/value.js";
import { Layer } from "../documents/layer.js";
import { hitsOf, topOf } from "../documents/paths.js";
import { ANY_NUMBER, listedNumbers } from "./candidates.js";
import { LONGEST_KEY, type PlaceEvidence, type PlaceName, type RowSource } from "./evidence.js";
import type { ModelNames } from "./model-names.js";
import { readPlace } from "./place-readings.js";
import { mentionsIn } from "./places.js";
import { rulesOf, type Suspect } from "./suspects.js";
import { type Mention, SIGNS } from "./text-habits.js";

const SAMPLED_DOCUMENTS = 1000;
/** Nothing tells from outside which bytes are text, so fewer are read. */
const SAMPLED_BINARIES = 200;
const LONGEST_DOCUMENT = 200_000;
/** Of those whose names may mean ids. */
const MOST_PLACES = 1000;
const VALUES_FOR_A_PLACE = 50;
const NUMBERS_WITH_COMMAS = /^\d+(\s*[,;|]\s*\d+)+$/;

const isBinary = ({ column }: Field): boolean => column.valueType.kind === "binary";

/** The conditions under which a value may have ids inside it. Each gets a sample of its own. */
export function documentSigns(dialect: Dialect, source: RowSource, field: Field): string[] {
  const sql = source.column(field);
  if (holdsLists(field) || isBinary(field)) return [`${sql} IS NOT NULL`];
  const text = dialect.asText(sql);
  const has = (signs: string[]): string[] => signs.map((sign) => dialect.isLike(text, ["", sign, ""]));
  return [or(`substr(${text}, 1, 1) IN ('{', '[')`, ...has(SIGNS.strong)), or(...has(SIGNS.weak))];
}

/**
 * Gathers the numbers that stand inside one column's values by their places, but for those that the config speaks of.
 */
export class PlaceSampler {
  hasOtherPlaces = false;
  private readonly found = new Map<string, PlaceEvidence>();
  private readonly readings = new Map<string, boolean>();
  private readonly field: Field;
  private readonly rules: EmbeddedRule[];
  /** The fields that decide what a value means. */
  private readonly others: Field[];

  constructor(
    private readonly session: Session,
    private readonly source: RowSource,
    private readonly names: ModelNames,
    private readonly suspect: Suspect,
    /** A FROM clause. */
    private readonly rows: string,
  ) {
    const { field, keyField } = suspect;
    this.field = field;
    this.rules = rulesOf(field);
    const conditions = [...this.rules.flatMap(({ when }) => when), ...(field.model.localRows?.flat() ?? [])];
    const tested = ownConditions(conditions).map((condition) => condition.field);
    this.others = distinct([...(keyField ? [keyField] : []), ...tested]);
  }

  get places(): PlaceEvidence[] {
    return [...this.found.values()];
  }

  async sampleDocuments(sign: string): Promise<void> {
    const { field, source, session } = this;
    const query = new Query(session);
    const sql = source.column(field);
    const value = query.cell(field.column, sql);
    const cellOf = this.readOthers(query, (other) => source.column(other));
    const length = `length(${isBinary(field) ? sql : session.dialect.asText(sql)})`;
    const most = isBinary(field) ? SAMPLED_BINARIES : SAMPLED_DOCUMENTS;
    const rest = `${this.rows} WHERE ${and(sign, `${length} BETWEEN 3 AND ${LONGEST_DOCUMENT}`)} LIMIT ${most}`;
    await query.each(rest, (row) => this.read(Layer.of(value(row)!, field.column.valueType), cellOf(row)));
  }

  /** In a table of settings each key is as the name of a column, so every one gets a look. */
  async sampleEntries(): Promise<void> {
    const { field, source, session, others } = this;
    const { dialect } = session;
    const text = dialect.asText(source.column(field));
    const [sign] = documentSigns(dialect, source, field);
    const isNumber = `${dialect.exactText(`substr(${text}, 1, 1)`)} BETWEEN '1' AND '9'`;
    const shortText = (where: string, longest: number): string =>
      `CASE WHEN ${where} AND length(${text}) <= ${longest} THEN ${text} END`;
    const values = [shortText(isNumber, LONGEST_KEY), shortText(sign!, LONGEST_DOCUMENT)];
    const keys = others.map((other) =>
      other.column.valueType.kind === "text" ? dialect.exactText(source.column(other)) : source.column(other),
    );
    const columns = [...keys.map((key, at) => `${key} AS k${at}`), ...values.map((value, at) => `${value} AS v${at}`)];
    const query = new Query(session);
    const ends = values.flatMap((_, at) => ["min", "max"].map((end) => query.text(`${end}(v${at})`)));
    const cellOf = this.readOthers(query, (other) => `k${others.indexOf(other)}`);
    const entries = `(SELECT ${columns.join(", ")} ${this.rows}) AS entries`;
    const rest = `FROM ${entries} WHERE coalesce(v0, v1) IS NOT NULL GROUP BY ${keys.map((_, at) => `k${at}`).join(", ")}`;
    await query.each(rest, (row) => {
      for (const value of distinct(ends.flatMap((end) => end(row) ?? []))) this.read(new Layer(value), cellOf(row));
    });
  }

  private readOthers(query: Query, sqlOf: Side): Read<(field: Field) => Cell> {
    const reads = new Map(this.others.map((other) => [other, query.cell(other.column, sqlOf(other))]));
    return (row) => (field) => reads.get(field)!(row);
  }

  private read(top: Layer | undefined, cellOf: (field: Field) => Cell): void {
    const { keyField } = this.suspect;
    const rules = this.rules.filter(({ when }) => holdsFor(when, cellOf));
    const isLocal = this.field.model.localRows?.some((when) => holdsFor(when, cellOf));
    if (!top || isLocal || rules.some(({ path, pattern }) => !path && !pattern)) return;
    const settled = new Set(
      rules.flatMap((rule) => [...hitsOf(topOf(top), rule)].map(({ layer, span }) => layer.spotOf(span).join())),
    );
    const key = keyField && cellOf(keyField);
    const entry = key ? cellText(key) : undefined;
    for (const mention of mentionsIn(top)) {
      this.hasOtherPlaces ||= mention.keys.length > 0;
      const isWhole = !mention.rule.path && !mention.rule.pattern;
      if (settled.has(mention.spot.join()) || (isWhole && entry === undefined)) continue;
      if (entry === undefined) this.note(mention, mention.text);
      else this.noteInEntry(entry, mention, isWhole);
    }
  }

  private noteInEntry(entry: string, { keys, habit, rule, text }: Mention, isWhole: boolean): void {
    const place = { keys: [entry, ...keys], habit, rule: { ...rule, when: { [this.suspect.keyField!.name]: entry } } };
    if (!isWhole || !NUMBERS_WITH_COMMAS.test(text)) return this.note(place, text);
    for (const value of listedNumbers(text)!) {
      this.note({ ...place, habit: "item", rule: { pattern: ANY_NUMBER, ...place.rule } }, value);
    }
  }

  private note({ keys, habit, rule }: PlaceName, value: string): void {
    const name = JSON.stringify(rule);
    if (meansNone(value) || value.length > LONGEST_KEY) return;
    if (!this.found.has(name)) {
      if (this.found.size >= MOST_PLACES || !this.mayMeanIds({ keys, habit, rule })) return;
      this.found.set(name, { keys, habit, rule, values: [] });
    }
    const { values } = this.found.get(name)!;
    if (values.length < VALUES_FOR_A_PLACE && !values.includes(value)) values.push(value);
  }

  private mayMeanIds(place: PlaceName): boolean {
    // Most places come again in every value, and reading a name takes time.
    if (this.readings.size > 10 * MOST_PLACES) this.readings.clear();
    const name = [place.habit, ...place.keys.slice(-2)].join("\0");
    return remember(this.readings, name, () => readPlace(this.names, this.field, place).form !== "data");
  }
}
