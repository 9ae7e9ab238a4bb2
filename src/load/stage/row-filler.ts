import type { Project } from "../../project.js";
import type { Field, Generic, Model } from "../../schema/model.js";
import { homeOf } from "../../schema/references.js";
import { codeOf, DbgraftError, located } from "../../support/errors.js";
import { Spool } from "../../support/spool.js";
import { asStored, naming, scalarText, toCell } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import type { Cell, Value } from "../../values/value.js";
import { holdsForeignId, type Rules } from "../rules.js";
import { isExpanded, NOT_LOADABLE } from "./envelope.js";
import { GenericTypes, NOT_YET } from "./generic-types.js";
import { type Given, isWhereObject, Lookups, writtenKey } from "./lookups.js";
import type { Origin, Places } from "./places.js";
import type { Uploader } from "./uploader.js";
import type { Slot, WorkTable } from "./work-table.js";

/** What an object says of a generic key beyond its type and id: a natural key, or an association's value. */
export type GenericKeys = Map<Generic, { value: NonNullable<Value>; target?: Field }>;

/** A generic key that waits for its content type. `id` is its lookup's. */
type Waiting = Origin & { slot: number; id: number; type: string; value: string | (string | null)[] };

/** Whether one integer's text is greater than another's, for those that are not negative. */
export const exceeds = (a: string, b: string): boolean =>
  !a.startsWith("-") && (a.length === b.length ? a > b : a.length > b.length);

function withoutModel(key: Value, type: Value): DbgraftError {
  return new DbgraftError(
    "REFERENCE",
    `${show(key)} is a natural key, but the type ${show(type)} names no model that it can point at.`,
  );
}

/** Puts an object's values into a row of a work table: plain values encoded, references as lookups. */
export class RowFiller {
  readonly lookups: Lookups;
  readonly types: GenericTypes;
  /** For each model, the highest id that a reference gave as it is. The key `undefined` is for ids of unknown models. */
  readonly highestRawIds = new Map<Model | undefined, string>();
  /** sequelize-fixtures files count on the ids that rows without one are going to get, and on where-objects. */
  isSequelizeFixture = false;
  private readonly waiting = new Spool<Waiting>();
  private readonly waitingSlots: Slot[] = [];

  constructor(
    project: Project,
    private readonly rules: Rules,
    private readonly uploader: Uploader,
  ) {
    this.lookups = new Lookups(project, rules, uploader, (...all) => this.fill(...all));
    this.types = new GenericTypes(project, rules);
  }

  fill(table: WorkTable, row: string[], given: Given, origin: Origin, genericKeys?: GenericKeys): void {
    let at = 0;
    try {
      for (; at < table.values.length; at++) {
        const field = table.values[at]!;
        const value = given[at] ?? null;
        if (field.generic) this.setGeneric(table, row, at, given, origin, genericKeys?.get(field.generic));
        else if (value === null) table.sometimesNull.add(field);
        else if (field.reference) this.setReference(table, row, at, field.reference, value, origin);
        else this.setPlain(table, row, at, value);
      }
    } catch (error) {
      const { name, reference } = table.values[at]!;
      const mayBeKey = reference?.model.naturalKey && scalarText(given[at]) !== undefined && codeOf(error) === "VALUE";
      if (mayBeKey) (error as Error).message += ` A natural key is a list, as in ${show([given[at]!])}.`;
      throw located(error, `field "${name}"`);
    }
    if (this.rules.command === "loaddata") return;
    for (const slot of table.slots) {
      const values = slot.dependency?.fields.map((field) => given[table.values.indexOf(field)] ?? null);
      if (!values || values.includes(null)) continue;
      const { targetFields } = slot.dependency!;
      const { lookup, id } = this.lookups.askByValues(targetFields, values, origin);
      table.point(row, slot, lookup, targetFields, id);
    }
  }

  private setPlain(table: WorkTable, row: string[], at: number, value: Value): Cell {
    const field = table.values[at]!;
    if (field.rivalTargets && this.rules.command === "appenddata") {
      const labels = field.rivalTargets.map((model) => model.label).join(" or ");
      throw new DbgraftError(
        "REFERENCE",
        `it may point at ${labels}, and nothing says which. Declare it under \`generic\` in the config.`,
      );
    }
    const cell = toCell(value, field.column.valueType);
    try {
      table.set(row, at, cell);
    } catch (error) {
      throw naming(error, value);
    }
    return cell;
  }

  setReference(
    table: WorkTable,
    row: string[],
    at: number,
    target: Field,
    value: NonNullable<Value>,
    origin: Origin,
  ): void {
    const slot = table.slotOf(table.values[at]!)!;
    const isRaw = !Array.isArray(value) && !isWhereObject(value);
    if (!isRaw && (isExpanded(value) || (value instanceof Map && !this.isSequelizeFixture))) {
      throw new DbgraftError("FIXTURE", `${show(value)} is an object, not an id or a natural key. ${NOT_LOADABLE}`);
    }
    if (isRaw && !holdsForeignId(this.rules, target)) {
      // It stands unless a lookup finds that its row has another key here.
      const cell = this.setPlain(table, row, at, value);
      if (this.rules.command === "loaddata") {
        const home = homeOf(target);
        slot.hasRawValues = true;
        return home === home.model.id ? this.noteRawId(home.model, cell) : undefined;
      }
    }
    const { lookup, id } = this.lookups.ask(target, value, origin);
    table.point(row, slot, lookup, [target], id);
  }

  private noteRawId(model: Model | undefined, cell: Cell): void {
    if (this.isSequelizeFixture || typeof cell !== "string" || !exceeds(cell, this.highestRawIds.get(model) ?? ""))
      return;
    if (/^\d+$/.test(cell)) this.highestRawIds.set(model, cell);
  }

  private setGeneric(
    table: WorkTable,
    row: string[],
    at: number,
    given: Given,
    origin: Origin,
    key?: { value: NonNullable<Value>; target?: Field },
  ): void {
    const field = table.values[at]!;
    const generic = field.generic!;
    const value = key?.value ?? given[at] ?? null;
    const type = given[table.values.indexOf(generic.typeField)];
    if (value === null) return void table.sometimesNull.add(field);
    const isRaw = !Array.isArray(value) && !isWhereObject(value);
    const target =
      key?.target ?? (type === undefined || type === null ? undefined : this.types.targetOf(generic, type, false));
    if (target === NOT_YET && (!isRaw || this.rules.command !== "loaddata")) {
      // The id stays if its type turns out to name no model.
      if (isRaw) this.setPlain(table, row, at, value);
      return this.defer(table, row, field, type!, value, origin);
    }
    if (target && target !== NOT_YET && this.canHold(field, target, isRaw))
      return this.setReference(table, row, at, target, value, origin);
    if (!isRaw) throw withoutModel(value, type ?? null);
    const cell = this.setPlain(table, row, at, value);
    if (target === NOT_YET) this.noteRawId(undefined, cell);
    else if (target !== null && type !== null) this.types.noteUnknown(generic, type ?? null, origin);
  }

  /** An integer column cannot point at a UUID, whatever its type column says. */
  private canHold(field: Field, target: Field, isRaw: boolean): boolean {
    const [own, other] = [field.column.valueType.kind, target.column.valueType.kind];
    return own === other || own === "text" || own === "any" || (other === "text" && (isRaw || own === "uuid"));
  }

  private defer(
    table: WorkTable,
    row: string[],
    field: Field,
    type: Value,
    value: NonNullable<Value>,
    origin: Origin,
  ): void {
    const slot = table.slotOf(field)!;
    if (!this.waitingSlots.includes(slot)) this.waitingSlots.push(slot);
    const id = this.lookups.nextId();
    row[slot.position] = String(id);
    const text = Array.isArray(value)
      ? (JSON.parse(writtenKey(value)) as (string | null)[])
      : (scalarText(value) ?? asStored(value)?.text ?? "");
    this.waiting.push(
      { ...origin, slot: this.waitingSlots.indexOf(slot), id, type: scalarText(type) ?? "", value: text },
      100,
    );
  }

  /** Once every content type has been read. */
  async finish(places: Places): Promise<void> {
    for (const batch of this.waiting.drain()) {
      for (const { slot: position, id, type, value, ...origin } of batch) {
        const slot = this.waitingSlots[position]!;
        const field = slot.fields[0]!;
        const target = this.types.targetOf(field.generic!, type, true) as Field | null | undefined;
        try {
          if (target && this.canHold(field, target, !Array.isArray(value))) {
            slot.sources.set(this.lookups.ask(target, value, origin, id).lookup, [target]);
            slot.uses++;
          } else if (Array.isArray(value)) throw withoutModel(value, type);
          else if (target !== null) this.types.noteUnknown(field.generic!, type, origin);
        } catch (error) {
          throw located(error, `${places.describe(origin)}: ${field.model.label}, field "${field.name}"`);
        }
      }
      await this.uploader.flush();
    }
  }
}
