import { randomUUID } from "node:crypto";
import { inTableOrder, recordKeyOf, recordKeyOfMeanings, shortHash, writtenObjectKey } from "../record/keys.js";
import { type Children, type Field, holdsIds, type Link, type Model, pointsAtRow } from "../schema/model.js";
import { keyFields, rowKey } from "../schema/natural-keys.js";
import { remember } from "../support/collections.js";
import { DbgraftError, locatedAtField } from "../support/errors.js";
import type { Warn } from "../support/warnings.js";
import { meaningOf, scalarText, toCell } from "../values/codec.js";
import { show, toJson } from "../values/json-text.js";
import { exceeds, isNatural } from "../values/numbers.js";
import { Stored, type Value } from "../values/value.js";
import { FieldSets } from "./objects/field-sets.js";
import { type Given, incoming, type Incoming, type IncomingOrigin, StagedObject } from "./objects/incoming.js";
import { invalid } from "./objects/invalid.js";
import { itemsOf, readLink } from "./objects/list-items.js";
import type { RowFiller } from "./references/row-filler.js";
import { ChildStage, LinkStage, Stage } from "./tables/stages.js";
import { At } from "./tables/table.js";
import type { Reading } from "./uploader.js";

/** Turns objects into rows of their stages, and their lists into rows of link and child stages. */
export class Stager {
  private readonly fieldSets = new Map<Stage, FieldSets>();
  private readonly lastIds = new Map<Stage, string>();

  constructor(
    private readonly reading: Reading,
    private readonly filler: RowFiller,
    /** Whether each object's key is kept as the fixture writes it. */
    readonly keepsWrittenKeys: boolean,
    private readonly note: Warn,
  ) {}

  async stageOf(model: Model): Promise<Stage> {
    const { staged, uploader } = this.reading;
    if (staged.stages.has(model)) return staged.stages.get(model)!;
    await uploader.settle();
    for (const { table } of [model, ...model.links.map((link) => link.join)]) await staged.session.learnSpelling(table);
    const stage = new Stage(staged, model);
    staged.stages.set(model, stage);
    return stage;
  }

  /** Gives the object's id in the stage. */
  add(stage: Stage, object: Incoming): string {
    const row = this.startRow(stage, object);
    if (this.keepsWrittenKeys) this.writeKey(stage, row, object);
    if (object.anchor !== undefined && writtenKeyOf(stage, object) === undefined) {
      row[At.recordKey] = stage.encodeText(object.anchor);
      stage.hasAnchors = true;
    }
    if (stage.extras.length > 0) stage.setExtra(row, "digest", () => digestOf(stage, object));
    this.noteId(stage, object.given);
    this.completeRow(stage, row, object);
    for (const { relation, items } of object.lists) {
      try {
        if ("join" in relation) this.addLinks(stage, row[At.id]!, relation, itemsOf(items), object);
        else this.addChildren(stage, row[At.id]!, relation, itemsOf(items), object.origin);
      } catch (error) {
        throw locatedAtField(error, relation.name);
      }
    }
    return row[At.id]!;
  }

  private startRow(stage: Stage, object: Incoming): string[] {
    const row = stage.newRow(stage.rows + 1, object.origin);
    const fieldSets = remember(this.fieldSets, stage, () => new FieldSets(stage));
    row[At.fieldSet] = String(fieldSets.of(object).id);
    return row;
  }

  /** Defaults are staged for every row, and the field set keeps them out of updates. */
  private completeRow(stage: Stage, row: string[], { given, genericKeys, origin, defaults }: Incoming): void {
    const { values } = stage;
    for (let at = 0; at < values.length; at++) {
      const field = values[at]!;
      if (stage.isSetApart[at]) continue;
      if (given[at] === undefined) {
        const makeDefault = defaults?.has(field) ? defaults.get(field) : field.makeDefault;
        given[at] = makeDefault?.() ?? (needsUuid(field) ? randomUUID() : undefined);
      } else if (given[at] === null && !field.column.nullable && !(field.generic && genericKeys?.has(field.generic))) {
        given[at] = this.inPlaceOfNull(field, origin);
      }
    }
    this.filler.fill(stage, row, given, origin, genericKeys);
    if (this.reading.badValues?.isEmpty === false) return;
    if (stage.extras.length > 0) stage.setExtra(row, "in_source", () => inSourceOf(stage, given));
    this.reading.uploader.add(stage, row, origin);
  }

  /** For a NOT NULL column. */
  private inPlaceOfNull(field: Field, origin: IncomingOrigin): Value {
    const { name, model, column } = field;
    const { policy, excluded } = this.reading.rules;
    // Django writes JSON's null as it writes SQL's.
    if (column.valueType.kind === "json") return new Stored("json", "null");
    if (!policy.writes || excluded.has(model)) return null;
    const error = new DbgraftError("VALUE", "it is null, but the column is NOT NULL. Give it a value.");
    if (this.reading.badValues?.take(error, field, origin)) return null;
    throw locatedAtField(error, name);
  }

  private noteId(stage: Stage, given: Given): void {
    if (!stage.idsRise) return;
    const { id: field } = stage.model;
    const id = field && scalarText(given[stage.values.indexOf(field)]);
    if (id === undefined) return;
    stage.idsRise = isNatural(id) && id !== "0" && exceeds(id, this.lastIds.get(stage) ?? "");
    this.lastIds.set(stage, id);
  }

  private writeKey(stage: Stage, row: string[], object: Incoming): void {
    const written = writtenKeyOf(stage, object);
    if (written === undefined) return void (stage.hasKeylessRows = true);
    row[At.written] = stage.encodeText(written);
    if (this.reading.rules.source !== undefined) row[At.recordKey] = stage.encodeText(recordKeyOf(written));
  }

  private addLinks(owner: Stage, ownerId: string, link: Link, items: Value[], holder: Incoming): void {
    const { origin } = holder;
    const { staged, uploader } = this.reading;
    const stage = remember(staged.links, link, () => new LinkStage(owner, link));
    uploader.require(stage);
    for (const item of items) {
      if (item === null) invalid("the list holds a null.");
      const { given, target } = readLink(stage, item, this.note);
      const object = incoming(origin, given);
      const row = this.startRow(stage, object);
      stage.point(row, stage.pointerOf(link.from)!, owner, [link.fromTarget], ownerId);
      this.filler.setReference(stage, row, stage.values.indexOf(link.to), link.toTarget, target, origin);
      if (stage.extras.length > 0) {
        object.given[stage.values.indexOf(link.from)] = holder.given[owner.values.indexOf(link.fromTarget)];
        object.given[stage.values.indexOf(link.to)] = target;
      }
      this.completeRow(stage, row, object);
    }
  }

  private addChildren(owner: Stage, ownerId: string, children: Children, items: Value[], origin: IncomingOrigin): void {
    const { staged, uploader } = this.reading;
    const stage = remember(staged.children, children, () => new ChildStage(owner, children));
    uploader.require(stage);
    const { primaryKey, label } = stage.model;
    for (const item of items) {
      const fitsKey = primaryKey.length === 1 || (primaryKey.length > 1 && item instanceof Map);
      if (item === null || !fitsKey) invalid(`${show(item)} does not name a row of ${label}.`);
      const row = stage.newRow(stage.rows + 1, origin);
      const { lookup, id } = this.filler.lookups.ask(primaryKey[0]!, item, origin);
      stage.point(row, stage.pointerOf(children.field)!, owner, [children.parentField], ownerId);
      for (const [field, value] of children.scope) {
        stage.set(row, stage.values.indexOf(field), toCell(value, field.column.valueType));
      }
      stage.point(row, stage.pointerOf(stage.child)!, lookup, primaryKey, id);
      uploader.add(stage, row, origin);
    }
  }
}

function digestOf({ values, positions }: Stage, { given }: Incoming): string {
  return shortHash(
    toJson(given.map((value, at) => (positions.includes(values[at]!) ? null : (scalarText(value) ?? value ?? null)))),
  );
}

/**
 * What the record needs of an object's own ids, before they become ours: the ends of a link, the name of a row without
 * a key, or else the meaning of each value that holds ids.
 */
function inSourceOf(stage: Stage, given: Given): string {
  const { values, model } = stage;
  const valueOf = (field: Field): Value => given[values.indexOf(field)] ?? null;
  if (stage instanceof LinkStage) {
    return JSON.stringify(inTableOrder(stage.ends).map((end) => scalarText(valueOf(end))));
  }
  function meaning(field: Field): string | null {
    const { valueType } = field.column;
    // An id may be too large for our column, where it is never to stand.
    const id = pointsAtRow(field) ? scalarText(valueOf(field)) : undefined;
    return meaningOf(id ?? toCell(valueOf(field), valueType), valueType);
  }
  if (rowKey(model).length === 0) return recordKeyOfMeanings(values.map((field) => [field, meaning(field)]));
  return JSON.stringify(values.filter(holdsIds).map(meaning));
}

/** Its id, else its primary key, else its natural key. */
function writtenKeyOf({ model, values }: Stage, { given, genericKeys, pk }: Incoming): string | undefined {
  // A natural key inside a primary key may be renamed, while the id that `pk` has for it stays.
  const valueOf = (field: Field): Value | undefined =>
    pk?.[model.primaryKey.indexOf(field)] ??
    (field.generic && genericKeys?.get(field.generic)?.value) ??
    given[values.indexOf(field)];
  const isWritten = (field: Field): boolean =>
    valueOf(field) !== undefined && !(valueOf(field) instanceof StagedObject);
  const isComplete = (fields: Field[]): boolean =>
    fields.every(isWritten) && fields.some((field) => valueOf(field) !== null);
  const key = [model.generatesIds ? [model.id!] : [], model.primaryKey, keyFields(model)].find(isComplete);
  return (
    key &&
    writtenObjectKey(
      key,
      key.map((field) => valueOf(field)!),
    )
  );
}

/** A row's key must be known before it is inserted, so that others can refer to it. */
export function needsUuid(field: Field): boolean {
  const { valueType, defaultSql } = field.column;
  const isOwnUuid = valueType.kind === "uuid" && !pointsAtRow(field);
  return isOwnUuid && defaultSql === undefined && field.model.primaryKey.includes(field);
}
