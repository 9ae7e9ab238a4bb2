import type { Dialect } from "../dialects/dialect.js";
import type { Session } from "../dialects/session.js";
import { Selection } from "../query/selection.js";
import { and, mayBeId, or } from "../query/sql.js";
import { holdsLists } from "../schema/embedded.js";
import { genericTarget } from "../schema/generic-targets.js";
import type { Field, Model, Schema } from "../schema/model.js";
import { meansNone } from "../schema/references.js";
import { distinct, remember } from "../support/collections.js";
import { arrayElements } from "../values/array.js";
import { generalPath } from "../values/json-path.js";
import { type JsonSteps, scanJson } from "../values/json-scan.js";
import type { ColumnEvidence, RowSource } from "./evidence.js";
import type { Suspect } from "./suspects.js";

const SAMPLED_ROWS = 500;
const SAMPLED_DOCUMENTS = 200;
const LONGEST_DOCUMENT = 100_000;
const LONGEST_KEY = 200;
const MOST_TYPES = 200;
const MOST_PATHS = 200;
const VALUES_FOR_A_PATH = 50;

/** Reads the suspects of one model: a query for their ranges, one for a sample, and one for each that has more inside. */
export class ColumnSampler {
  readonly found = new Map<Field, ColumnEvidence>();
  private readonly dialect: Dialect;

  constructor(
    private readonly schema: Schema,
    private readonly session: Session,
    private readonly source: RowSource,
    private readonly model: Model,
    private readonly suspects: Suspect[],
  ) {
    this.dialect = session.dialect;
    for (const { field } of suspects) {
      this.found.set(field, { values: [], hasEmpty: false, hasKnownType: false, byType: new Map(), byPath: new Map() });
    }
  }

  private get rows(): string {
    const { mostRows } = this.source;
    const table = this.source.table(this.model)!;
    return mostRows === undefined ? `FROM ${table} AS r` : `FROM (SELECT * FROM ${table} LIMIT ${mostRows}) AS r`;
  }

  async run(): Promise<void> {
    const selection = new Selection(this.dialect);
    const total = selection.number("count(*)");
    const ranges = this.suspects.map((suspect) => {
      const id = this.idSql(suspect.field);
      const present = suspect.holds === "documents" ? `CASE WHEN ${this.isDocument(suspect.field)} THEN 1 END` : id;
      const ends = suspect.holds === "documents" ? [] : ["min", "max"].map((end) => selection.text(`${end}(${id})`));
      return { suspect, ends, amount: selection.number(`count(${present})`) };
    });
    const row = (await this.session.first(selection.columns, this.rows))!;
    const used = ranges.filter(({ amount }) => amount(row) > 0);
    for (const { suspect, ends, amount } of used) {
      const evidence = this.found.get(suspect.field)!;
      evidence.hasEmpty = amount(row) < total(row);
      evidence.values = ends.map((read) => read(row)!);
      if (suspect.holds === "types") await this.sampleTypes(suspect.field);
      if (suspect.holds === "documents") await this.sampleDocuments(suspect.field);
    }
    const plain = used.filter(({ ends }) => ends.length > 0).map(({ suspect }) => suspect.field);
    if (plain.length > 0) await this.sampleValues(plain, total(row));
    for (const evidence of this.found.values()) {
      evidence.values = distinct(evidence.values).filter((value) => !meansNone(value));
    }
  }

  /** Null where the value cannot be an id. In SQLite any text is greater than every number. */
  private idSql(field: Field): string {
    const sql = this.source.column(field);
    const { kind } = field.column.valueType;
    if (kind === "integer" || kind === "decimal") return `CASE WHEN ${mayBeId(sql)} THEN ${sql} END`;
    return `nullif(substr(${this.dialect.asText(sql)}, 1, ${LONGEST_KEY}), '')`;
  }

  private isDocument(field: Field): string {
    const sql = this.source.column(field);
    return holdsLists(field) ? `${sql} IS NOT NULL` : `substr(${sql}, 1, 1) IN ('{', '[')`;
  }

  private async sampleValues(fields: Field[], total: number): Promise<void> {
    const ids = fields.map((field) => this.idSql(field));
    const rowNumber = this.source.rowNumber(this.model);
    // An odd stride is less often in step with a pattern in the rows.
    const stride = Math.floor(total / SAMPLED_ROWS) | 1;
    const isSampled = and(
      rowNumber && stride > 1 && `${rowNumber} % ${stride} = 0`,
      or(...ids.map((id) => `${id} IS NOT NULL`)),
    );
    for (const row of await this.session.select(ids, `${this.rows} WHERE ${isSampled} LIMIT ${2 * SAMPLED_ROWS}`)) {
      fields.forEach((field, at) => row[at] !== null && this.found.get(field)!.values.push(row[at]!));
    }
  }

  private async sampleTypes(field: Field): Promise<void> {
    const id = this.idSql(field);
    const type = this.dialect.exactText(this.source.column(field.generic!.typeField));
    const typed = `SELECT ${type} AS type_name, ${id} AS id ${this.rows}`;
    const rest = `FROM (${typed}) AS typed WHERE type_name <> '' GROUP BY type_name ORDER BY type_name`;
    const rows = await this.session.select(["type_name", "min(id)", "max(id)"], `${rest} LIMIT ${MOST_TYPES}`);
    const evidence = this.found.get(field)!;
    for (const [name, ...ends] of rows) {
      const target = genericTarget(this.schema, field.generic!, name!);
      if (target) evidence.hasKnownType = true;
      if (target === undefined && ends[0] !== null) evidence.byType.set(name!, distinct(ends as string[]));
    }
  }

  private async sampleDocuments(field: Field): Promise<void> {
    const { byPath } = this.found.get(field)!;
    function note(steps: JsonSteps, value: string): void {
      const path = generalPath(steps);
      if (meansNone(value) || value.length > LONGEST_KEY || (byPath.size >= MOST_PATHS && !byPath.has(path))) return;
      const keys = steps.filter((step) => typeof step === "string");
      const { values } = remember(byPath, path, () => ({
        keys,
        isInList: typeof steps.at(-1) === "number",
        values: [] as string[],
      }));
      if (values.length < VALUES_FOR_A_PATH && !values.includes(value)) values.push(value);
    }
    const text = this.dialect.asText(this.source.column(field));
    const where = and(this.isDocument(field), `length(${text}) BETWEEN 3 AND ${LONGEST_DOCUMENT}`);
    for await (const rows of this.session.stream([text], `${this.rows} WHERE ${where} LIMIT ${SAMPLED_DOCUMENTS}`)) {
      for (const [document] of rows) {
        if (field.column.valueType.kind === "array") {
          for (const element of arrayElements(document!)) note([0], element.text);
        } else scanJson(document!, (steps, scalar) => note(steps, scalar.text));
      }
    }
  }
}
