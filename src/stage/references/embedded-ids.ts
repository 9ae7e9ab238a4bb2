import type { Row } from "../../dialects/session.js";
import { meetsAny } from "../../query/conditions.js";
import { Query } from "../../query/selection.js";
import { and } from "../../query/sql.js";
import { type EmbeddedId, findIds, type Types } from "../../references/documents/find.js";
import { rulesOf } from "../../references/infer/suspects.js";
import { holdsFor, ownConditions } from "../../schema/conditions.js";
import { looksAtOtherRow, testedFields } from "../../schema/embedded.js";
import type { EmbeddedRule, Field, Generic, TypeResolver } from "../../schema/model.js";
import { remember } from "../../support/collections.js";
import type { Warn } from "../../support/warnings.js";
import { toCell } from "../../values/codec.js";
import { type Cell, cellText, Stored, type Value } from "../../values/value.js";
import type { Given, IncomingOrigin } from "../objects/incoming.js";
import { valuesOf } from "../tables/conditions.js";
import { EmbeddedIdStage } from "../tables/embedded-ids.js";
import { readStaged } from "../tables/fields.js";
import { At, type WorkTable } from "../tables/table.js";
import type { Reading } from "../uploader.js";
import { type GenericTypes, NOT_YET } from "./generic-types.js";
import type { Lookups } from "./lookups.js";
import { readRelated } from "./related-rows.js";

/** Finds the ids inside a row's values, and asks for their rows. */
export class EmbeddedIdFinder {
  /** For each field that has had a value, whether any rule has found an id there, or is excused. */
  private readonly hasFound = new Map<Field, boolean>();
  private readonly waiting = new Map<WorkTable, Set<Field>>();

  constructor(
    private readonly reading: Reading,
    private readonly lookups: Lookups,
    private readonly types: GenericTypes,
    private readonly note: Warn,
  ) {}

  /** @param cell The value of the field, which has been put into the row. */
  take(
    table: WorkTable,
    row: string[],
    field: Field,
    cell: NonNullable<Cell>,
    given: Given,
    origin: IncomingOrigin,
  ): void {
    const valueOf = (other: Field): Value => given[table.values.indexOf(other)] ?? null;
    const cellOf = (other: Field): Cell => toCell(valueOf(other), other.column.valueType);
    const rules = field.embedded!.filter((rule) => holdsFor(rule.when, cellOf));
    if (rules.some(looksAtOtherRow)) remember(this.waiting, table, () => new Set()).add(field);
    else this.add(table, row[At.id]!, field, cell, this.find(field, rules, cell, valueOf), origin);
  }

  /** Takes the values whose rules look at other rows, once all objects are in their stages. */
  async finish(): Promise<void> {
    for (const [table, fields] of this.waiting) {
      for (const field of fields) await this.takeWaiting(table, field);
    }
    if (this.waiting.size > 0) await this.reading.uploader.finish();
  }

  private async takeWaiting(table: WorkTable, field: Field): Promise<void> {
    const { staged, uploader } = this.reading;
    const query = new Query(staged.session);
    const [id, item, line] = ["s.id", "s.item", "s.line"].map((column) => query.number(column));
    const all = rulesOf(field);
    const reads = readStaged(query, table, "s", [field, ...all.flatMap(testedFields)]);
    const related = readRelated(query, staged, table, all);
    const mayApply = field.embedded!.filter(looksAtOtherRow).map(({ when }) => ownConditions(when));
    const where = and(
      `${table.value("s", field)} IS NOT NULL`,
      meetsAny(staged.dialect, mayApply, valuesOf(table, "s")),
    );
    const problem = `the rules for ${field.model.label}.${field.name} look at another row, which is not among the objects, so any id there is kept as it is`;
    const take = (row: Row): void => {
      const cellOf = (other: Field): Cell => reads.get(other)!(row);
      const cell = cellOf(field)!;
      const rules = field.embedded!.filter(({ when }) => holdsFor(when, cellOf, (one) => related.get(one)!.holds(row)));
      if (![...related.values()].some(({ isKnown }) => isKnown(row))) {
        this.note("related-row-missing", problem, field);
        this.hasFound.set(field, true);
      }
      this.add(table, String(id!(row)), field, cell, this.find(field, rules, cell, cellOf), {
        item: item!(row),
        line: line!(row),
      });
    };
    for await (const rows of staged.session.stream(
      query.columns,
      `FROM ${table.name} AS s WHERE ${where} ORDER BY s.id`,
    )) {
      rows.forEach(take);
      await uploader.drain();
    }
  }

  private add(
    table: WorkTable,
    owner: string,
    field: Field,
    cell: NonNullable<Cell>,
    embeddedIds: EmbeddedId[],
    origin: IncomingOrigin,
  ): void {
    const text = cellText(cell);
    if (!this.hasFound.get(field) && /\d/.test(text)) this.hasFound.set(field, embeddedIds.length > 0);
    for (const [at, { target, id, spot, isLoose }] of embeddedIds.entries()) {
      const stage = this.stageOf(table, field);
      const own = stage.newRow(stage.rows + 1, origin);
      stage.setPart(own, "owner", owner);
      stage.setPart(own, "spot", spot.join());
      stage.setPart(own, "id", id);
      if (at === 0) stage.setPart(own, "text", text);
      if (at === 0 && cell instanceof Stored) stage.setPart(own, "storage", cell.storage);
      const asked = isLoose ? this.lookups.askLoosely(target, id, origin) : this.lookups.ask(target, id, origin);
      stage.point(own, stage.pointers[0]!, asked.lookup, [target], asked.id);
      this.reading.uploader.add(stage, own, origin);
    }
  }

  /** A mistyped path or condition finds nothing, and leaves the ids as they are. A pattern may well find none. */
  warnOfIdleRules(): void {
    for (const [field, hasFound] of this.hasFound) {
      const { model, name, embedded } = field;
      const isExcused = embedded!.some(({ pattern }) => pattern) || embedded!.every(({ mayFindNone }) => mayFindNone);
      if (hasFound || isExcused) continue;
      this.reading.project.observer.warn(
        "rule-found-nothing",
        `the rules for ${model.label}.${name} found no id in any object. Check their path and when.`,
        field,
      );
    }
  }

  private find(
    field: Field,
    rules: EmbeddedRule[],
    cell: NonNullable<Cell>,
    valueOf: (field: Field) => Value,
  ): EmbeddedId[] {
    const name = `${field.model.label}.${field.name}`;
    const resolve = (generic: Generic, type: Value): ReturnType<TypeResolver> => {
      const target = type === null ? undefined : this.types.targetOf(generic, type, false);
      if (target !== NOT_YET) return target;
      this.note(
        "unknown-generic-type",
        `${name} holds a generic id whose content type is not in the files before it, so that id is kept as it is`,
        field,
      );
      return undefined;
    };
    const problem = `${name} is not JSON, serialized PHP or UTF-8 that can be read, so any ids there are kept as they are`;
    const types: Types = { resolve, ofRow: (generic) => resolve(generic, valueOf(generic.typeField)) };
    return findIds(cell, field.column.valueType, rules, types, () => this.note("unreadable-document", problem, field));
  }

  private stageOf(owner: WorkTable, field: Field): EmbeddedIdStage {
    const { embeddedIds } = this.reading.staged;
    const known = embeddedIds.find((stage) => stage.owner === owner && stage.field === field);
    if (known) return known;
    const stage = new EmbeddedIdStage(owner, field);
    embeddedIds.push(stage);
    return stage;
  }
}
