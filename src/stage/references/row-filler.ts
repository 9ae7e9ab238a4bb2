import { holdsForeignId, type Rules } from "../../rules/rules.js";
import { holdsDocuments } from "../../schema/embedded.js";
import type { Field, Model } from "../../schema/model.js";
import { hasConstraint, homeOf } from "../../schema/references.js";
import { advised, codeOf, DbgraftError, locatedAtField } from "../../support/errors.js";
import type { Warn } from "../../support/warnings.js";
import { naming, scalarText, tryCell } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import { exceeds } from "../../values/numbers.js";
import type { Cell, Value } from "../../values/value.js";
import {
  type GenericKey,
  type Given,
  type Incoming,
  type IncomingOrigin,
  isRawReference,
  StagedObject,
  WhereObject,
} from "../objects/incoming.js";
import { invalid, NOT_LOADABLE } from "../objects/invalid.js";
import { hasEnvelope } from "../styles/open.js";
import type { WorkTable } from "../tables/table.js";
import type { Reading } from "../uploader.js";
import { EmbeddedIdFinder } from "./embedded-ids.js";
import { GenericTypes, NOT_YET } from "./generic-types.js";
import { Lookups } from "./lookups.js";
import { canHold, keyWithoutModel, WaitingGenerics } from "./waiting-generics.js";

/** Puts an object's values into a row of a work table: plain values encoded, references as lookups. */
export class RowFiller {
  readonly lookups: Lookups;
  readonly types: GenericTypes;
  readonly waiting: WaitingGenerics;
  readonly embeddedIds: EmbeddedIdFinder;
  private readonly rules: Rules;

  constructor(
    private readonly reading: Reading,
    private readonly note: Warn,
  ) {
    this.rules = reading.rules;
    this.lookups = new Lookups(reading, this.fill.bind(this));
    this.types = new GenericTypes(reading);
    this.waiting = new WaitingGenerics(reading, this.lookups, this.types);
    this.embeddedIds = new EmbeddedIdFinder(reading, this.lookups, this.types, note);
  }

  fill(
    table: WorkTable,
    row: string[],
    given: Given,
    origin: IncomingOrigin,
    genericKeys?: Incoming["genericKeys"],
  ): void {
    for (let at = 0; at < table.values.length; at++) {
      const field = table.values[at]!;
      if (table.isSetApart[at]) continue;
      try {
        const value = given[at] ?? null;
        if (field.generic) this.setGeneric(table, row, at, given, origin, genericKeys?.get(field.generic));
        else if (value === null) table.sometimesNull.add(field);
        else if (field.reference) this.setReference(table, row, at, field.reference, value, origin);
        else {
          const cell = this.setPlain(table, row, at, value);
          if (field.embedded && !this.rules.policy.trustsIds) {
            this.embeddedIds.take(table, row, field, cell!, given, origin);
          }
        }
      } catch (error) {
        const { name, reference } = field;
        const mayBeKey =
          reference?.model.naturalKey && scalarText(given[at]) !== undefined && codeOf(error) === "VALUE";
        const explained = mayBeKey ? advised(error, `A natural key is a list, as in ${show([given[at]!])}.`) : error;
        if (!this.reading.badValues?.take(explained, field, origin)) throw locatedAtField(explained, name);
      }
    }
    if (!this.rules.policy.trustsIds) this.setCompositeReferences(table, row, given, origin);
  }

  private setCompositeReferences(table: WorkTable, row: string[], given: Given, origin: IncomingOrigin): void {
    for (const pointer of table.pointers) {
      if (!pointer.dependency) continue;
      const { fields, targetFields } = pointer.dependency;
      const values = fields.map((field) => given[table.values.indexOf(field)] ?? null);
      if (values.some((value) => value === null || value instanceof StagedObject)) continue;
      const { lookup, id } = this.lookups.askByValues(targetFields, values, origin);
      table.point(row, pointer, lookup, targetFields, id);
    }
  }

  private setPlain(table: WorkTable, row: string[], at: number, value: Value): Cell {
    const field = table.values[at]!;
    if (field.rivalTargets && this.rules.policy.guardsReferences) {
      const labels = field.rivalTargets.map((model) => model.label).join(" or ");
      const advice = "Declare it under `generic` in the config.";
      throw new DbgraftError("REFERENCE", `it may point at ${labels}, and nothing says which. ${advice}`);
    }
    const cell = this.replaced(field, table.cellMakers[at]!(value));
    try {
      table.set(row, at, cell);
    } catch (error) {
      throw naming(error, value);
    }
    return cell;
  }

  private replaced(field: Field, cell: Cell): Cell {
    const { replacer } = this.rules;
    if (!replacer || cell === null || !holdsDocuments(field)) return cell;
    return replacer.replace(cell, field.column.valueType, () => {
      const problem = "has a text to replace inside a document that cannot be read, so it is kept there";
      this.note("unreadable-document", `${field.model.label}.${field.name} ${problem}`, field);
    });
  }

  setReference(
    table: WorkTable,
    row: string[],
    at: number,
    target: Field,
    value: NonNullable<Value>,
    origin: IncomingOrigin,
  ): void {
    const pointer = table.pointerOf(table.values[at]!)!;
    const isRaw = isRawReference(value);
    const isWhole = value instanceof WhereObject ? hasEnvelope(value) : !(value instanceof StagedObject);
    if (!isRaw && (Array.isArray(value) ? value.some(hasEnvelope) : isWhole)) {
      invalid(`${show(value)} is an object, not an id or a natural key. ${NOT_LOADABLE}`);
    }
    if (isRaw && this.namesNothing(table.values[at]!, target, value)) return void this.setPlain(table, row, at, value);
    if (isRaw && !holdsForeignId(this.rules, target)) {
      // It stands unless a lookup finds that its row has another key here.
      const cell = this.setPlain(table, row, at, value);
      if (this.rules.policy.trustsIds) {
        const home = homeOf(target);
        pointer.hasRawValues = true;
        if (home === home.model.id) this.noteRawId(home.model, cell, origin);
        return;
      }
    }
    const { lookup, id } = this.lookups.ask(target, value, origin);
    table.point(row, pointer, lookup, [target], id);
  }

  /** Text that cannot be a key of the target: a blank or, in a log, what was a key before that changed its type. */
  private namesNothing(field: Field, target: Field, value: Value): boolean {
    const isTextForOther = field.column.valueType.kind === "text" && target.column.valueType.kind !== "text";
    if (!isTextForOther || hasConstraint(field)) return false;
    const text = scalarText(value);
    if (text === undefined || text === "") return text === "";
    return field.model.keepsPast === true && tryCell(text, target.column.valueType) === undefined;
  }

  /** No new row is to get an id that the files use. */
  noteRawId(model: Model | undefined, cell: Cell, { countsOnNewIds }: IncomingOrigin): void {
    const { highestRawIds } = this.reading.staged;
    if (countsOnNewIds || typeof cell !== "string") return;
    if (exceeds(cell, highestRawIds.get(model) ?? "") && /^\d+$/.test(cell)) highestRawIds.set(model, cell);
  }

  private setGeneric(
    table: WorkTable,
    row: string[],
    at: number,
    given: Given,
    origin: IncomingOrigin,
    key?: GenericKey,
  ): void {
    const field = table.values[at]!;
    const generic = field.generic!;
    const value = key?.value ?? given[at] ?? null;
    if (value === null) return void table.sometimesNull.add(field);
    const givenType = given[table.values.indexOf(generic.typeField)];
    const type = givenType ?? null;
    const isRaw = isRawReference(value);
    const target = key?.target ?? (type === null ? undefined : this.types.targetOf(generic, type, false));
    if (target === NOT_YET) {
      // The id stays if its type turns out to name no model.
      const cell = isRaw ? this.setPlain(table, row, at, value) : null;
      if (isRaw && this.rules.policy.trustsIds) this.noteRawId(undefined, cell, origin);
      else this.waiting.add(row, table.pointerOf(field)!, type, value, origin);
    } else if (target && canHold(field, target, isRaw)) {
      this.setReference(table, row, at, target, value, origin);
    } else if (isRaw) {
      this.setPlain(table, row, at, value);
      if (target !== null && givenType !== null) this.types.noteUnknown(generic, type, origin);
    } else {
      throw keyWithoutModel(value, type);
    }
  }
}
