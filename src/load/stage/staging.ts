import { randomUUID } from "node:crypto";
import type { Project } from "../../project.js";
import type { Children, Field, Link, Model } from "../../schema/model.js";
import { requireField } from "../../schema/names.js";
import { keyFields } from "../../schema/natural-keys.js";
import { remember } from "../../support/collections.js";
import { DbgraftError, located } from "../../support/errors.js";
import { scalarText } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import { Stored, Untyped, type Value } from "../../values/value.js";
import type { Rules } from "../rules.js";
import { isExpanded, NOT_LOADABLE } from "./envelope.js";
import { type Given, isWhereObject, recordKeyOf, writtenKey, writtenValue } from "./lookups.js";
import type { Incoming } from "./objects.js";
import { type Origin, Places } from "./places.js";
import { exceeds, RowFiller } from "./row-filler.js";
import { ChildStage, LinkStage, type Shape, Stage } from "./tables.js";
import { Uploader } from "./uploader.js";
import { At } from "./work-table.js";

/** The fixtures, as temporary tables. */
export class Staging {
  readonly places = new Places();
  readonly stages = new Map<Model, Stage>();
  readonly links = new Map<Link, LinkStage>();
  readonly children = new Map<Children, ChildStage>();
  readonly uploader: Uploader;
  readonly filler: RowFiller;
  private readonly shapes = new Map<Stage, Map<string, Shape>>();
  private readonly lastIds = new Map<Stage, string>();

  constructor(
    private readonly project: Project,
    private readonly rules: Rules,
    /** Whether each object's key is kept as the fixture writes it. */
    private readonly keepsWrittenKeys: boolean,
  ) {
    this.uploader = new Uploader(project.session, this.places);
    this.filler = new RowFiller(project, rules, this.uploader);
  }

  async createStage(model: Model): Promise<Stage> {
    const { session, schema } = this.project;
    await this.uploader.settle();
    for (const { table } of [model, ...model.links.map((link) => link.join)]) await session.learnSpelling(table);
    const stage = new Stage(session.dialect, schema, model);
    stage.isRenumbered = this.rules.renumbers(model);
    this.stages.set(model, stage);
    return stage;
  }

  add(stage: Stage, object: Incoming, origin: Origin): void {
    this.filler.isSequelizeFixture = object.isSequelizeFixture;
    const row = this.startRow(stage, object, origin);
    if (this.keepsWrittenKeys) this.writeKey(stage, row, object);
    this.noteId(stage, object.given);
    this.completeRow(stage, row, object, origin);
    for (const [relation, list] of object.lists) {
      try {
        const items = itemsOf(list);
        if ("join" in relation) this.addLinks(stage, row[At.id]!, relation, items, object, origin);
        else this.addChildren(stage, row[At.id]!, relation, items, origin);
      } catch (error) {
        throw located(error, `field "${relation.name}"`);
      }
    }
  }

  private startRow(stage: Stage, object: Incoming, origin: Origin): string[] {
    const row = stage.newRow(stage.rows + 1, origin);
    row[At.shape] = String(this.shapeOf(stage, object).id);
    return row;
  }

  /** Defaults are staged for every row, and the shape keeps them out of updates. */
  private completeRow(stage: Stage, row: string[], { given, genericKeys }: Incoming, origin: Origin): void {
    const { values, model } = stage;
    for (let at = 0; at < values.length; at++) {
      const field = values[at]!;
      if (given[at] === undefined) given[at] = field.makeDefault?.() ?? (needsUuid(field) ? randomUUID() : undefined);
      else if (given[at] === null && !field.column.nullable && !(field.generic && genericKeys?.has(field.generic))) {
        // Django writes JSON's null as it writes SQL's.
        if (field.column.valueType.kind === "json") given[at] = new Stored("json", "null");
        else if (this.rules.command !== "diff" && !this.rules.excluded.has(model)) {
          throw new DbgraftError("VALUE", `field "${field.name}": it is null, but the column is NOT NULL.`);
        }
      }
    }
    this.filler.fill(stage, row, given, origin, genericKeys);
    this.uploader.add(stage, row, origin);
  }

  private shapeOf(stage: Stage, object: Incoming): Shape {
    const { given, hasPk, isSequelizeFixture, keys, lists } = object;
    const gives = (field: Field, at: number): boolean =>
      given[at] !== undefined || Boolean(field.generic && object.genericKeys?.has(field.generic));
    let signature = hasPk ? "p" : "-";
    for (let at = 0; at < stage.values.length; at++) signature += gives(stage.values[at]!, at) ? "1" : "0";
    for (const [relation] of lists) signature += `\0${relation.name}`;
    if (isSequelizeFixture) signature += JSON.stringify(keys ?? null);
    return remember(
      remember(this.shapes, stage, () => new Map<string, Shape>()),
      signature,
      () => {
        const fields = stage.values.filter(gives);
        const isNamed =
          hasPk || (stage.model.naturalKey && keyFields(stage.model).every((field) => fields.includes(field)));
        const listed = keys
          ?.map((name) => requireField(stage.model, name, "FIXTURE"))
          .filter((field) => fields.includes(field));
        const skipOn = listed ?? (isSequelizeFixture && !isNamed ? fields : undefined);
        const links = isSequelizeFixture
          ? []
          : lists.map(([relation]) => relation).filter((relation) => "join" in relation);
        const shape = {
          id: stage.shapes.length,
          fields: new Set(fields),
          hasPk,
          lists: links,
          isSequelizeFixture,
          skipOn: skipOn?.length ? skipOn : undefined,
        };
        stage.shapes.push(shape);
        return shape;
      },
    );
  }

  private noteId(stage: Stage, given: Given): void {
    if (!stage.idsRise) return;
    const { id: field } = stage.model;
    const id = field && scalarText(given[stage.values.indexOf(field)]);
    if (id === undefined) return;
    stage.idsRise = /^[1-9]\d*$/.test(id) && exceeds(id, this.lastIds.get(stage) ?? "");
    this.lastIds.set(stage, id);
  }

  /** Its id, else its primary key, else its natural key. */
  private writeKey(stage: Stage, row: string[], { given, genericKeys, pk }: Incoming): void {
    const { model, values } = stage;
    // A natural key inside a primary key may be renamed, while the id that `pk` has for it stays.
    const valueOf = (field: Field): Value | undefined =>
      pk?.[model.primaryKey.indexOf(field)] ??
      (field.generic && genericKeys?.get(field.generic)?.value) ??
      given[values.indexOf(field)];
    const isComplete = (fields: Field[]): boolean =>
      fields.every((field) => valueOf(field) !== undefined) && fields.some((field) => valueOf(field) !== null);
    const key = [model.generatesIds ? [model.id!] : [], model.primaryKey, keyFields(model)].find(isComplete);
    if (!key) return void (stage.hasKeylessRows = true);
    const parts = key.map((field) => valueOf(field)!);
    const written =
      key.length === 1 && model.primaryKey.includes(key[0]!) ? writtenValue(key[0]!, parts[0]!) : writtenKey(parts);
    row[At.written] = stage.encodeText(written);
    if (this.rules.source !== undefined) row[At.recordKey] = stage.encodeText(recordKeyOf(written));
  }

  private addLinks(
    owner: Stage,
    ownerId: string,
    link: Link,
    items: Value[],
    { isSequelizeFixture }: Incoming,
    origin: Origin,
  ): void {
    const stage = remember(this.links, link, () => new LinkStage(this.project.schema, owner, link));
    this.uploader.require(stage);
    const { values } = stage;
    for (let item of items) {
      const given: Given = values.map(() => undefined);
      for (const [field, value] of link.scope) given[values.indexOf(field)] = value;
      if (isWhereObject(item) && item.has("_through")) {
        const through = item.get("_through");
        for (const [name, value] of through instanceof Map ? through : []) {
          given[values.indexOf(requireField(link.join, name, "FIXTURE"))] = value;
        }
        item = new Map([...item].filter(([name]) => name !== "_through"));
      }
      if (item === null) throw new DbgraftError("FIXTURE", "the list holds a null.");
      const object = { given, hasPk: false, lists: [], isSequelizeFixture };
      const row = this.startRow(stage, object, origin);
      stage.point(row, stage.slotOf(link.from)!, owner, [link.fromTarget], ownerId);
      this.filler.setReference(stage, row, values.indexOf(link.to), link.toTarget, item, origin);
      this.completeRow(stage, row, object, origin);
    }
    // Both ends are set, though not through `given`.
    for (const end of [link.from, link.to]) {
      stage.sometimesNull.delete(end);
      for (const shape of stage.shapes) shape.fields.add(end);
    }
  }

  private addChildren(owner: Stage, ownerId: string, children: Children, items: Value[], origin: Origin): void {
    const stage = remember(this.children, children, () => new ChildStage(owner, children));
    this.uploader.require(stage);
    const { primaryKey } = stage.model;
    for (const item of items) {
      if (item === null || primaryKey.length === 0 || (primaryKey.length > 1 && !(item instanceof Map))) {
        throw new DbgraftError("FIXTURE", `${show(item)} does not name a row of ${stage.model.label}.`);
      }
      const row = stage.newRow(stage.rows + 1, origin);
      const { lookup, id } = this.filler.lookups.ask(primaryKey[0]!, item, origin);
      stage.point(row, stage.slotOf(children.field)!, owner, [children.parentField], ownerId);
      stage.point(row, stage.slotOf(stage.child)!, lookup, primaryKey, id);
      this.uploader.add(stage, row, origin);
    }
  }
}

/** A row's key must be known before it is inserted, so that others can refer to it. */
function needsUuid(field: Field): boolean {
  return (
    field.column.valueType.kind === "uuid" &&
    !field.reference &&
    !field.generic &&
    field.column.defaultSql === undefined &&
    field.model.primaryKey.includes(field)
  );
}

function itemsOf(list: Value): Value[] {
  if (isExpanded(list)) throw new DbgraftError("FIXTURE", `it holds whole objects. ${NOT_LOADABLE}`);
  if (Array.isArray(list)) return list;
  if (list instanceof Untyped && list.text === "") return [];
  throw new DbgraftError("FIXTURE", `${show(list)} is not a list. Write [] for no links.`);
}
