// A short cut between two databases of one engine. It makes the same work tables as `Stager`, but in SQL, and declines
// any table with a value that would be changed, refused or looked into on its way.
import type { Assignment } from "../../dialects/dialect.js";
import type { Pipe } from "../../dialects/pipe.js";
import type { WholeTable } from "../../input/feed.js";
import { and, columnOf, exists, or, stableOrder, tableOf } from "../../query/sql.js";
import { type Field, type Link, type Model, soleKeyOf } from "../../schema/model.js";
import { remember } from "../../support/collections.js";
import { located } from "../../support/errors.js";
import type { Door } from "../model-intake.js";
import { needsUuid } from "../stager.js";
import { LinkStage, type Stage } from "../tables/stages.js";
import { State } from "../tables/states.js";
import { type CopiedReference, type CopiedValue, CopiedValues, isInRange, isWhole } from "./copied-values.js";

/** A place names its row by an id of up to 15 digits. */
const HIGHEST_LINE = 10 ** 15 - 1;

/** The rows of one work table as the other database has them. */
interface Source {
  values: CopiedValue[];
  /** A FROM clause, with the tables under the names that are given. It may lack what only `origin` needs. */
  from(nameOf: (model: Model, alias: string) => string, hasOrigin?: boolean): string;
  /** Counts from 1, in the order of a dump. */
  position: string;
  order: string[];
  /** That of the object among those of its model, and its id. */
  origin: { position: string; line: string };
  /** What every row has to meet, beside its values' own conditions. */
  isPlain?: string;
}

interface Counted extends Source {
  rows: number;
  /** How many rows have a value for each field, and how many hold each reference. */
  uses: Map<Field | CopiedReference, number>;
}

export class TableCopier {
  private readonly values: CopiedValues;

  constructor(
    private readonly door: Door,
    private readonly pipe: Pipe,
  ) {
    this.values = new CopiedValues(door, pipe);
  }

  /** See `Copy`. */
  async copy(table: WholeTable): Promise<number | undefined> {
    const { project, rules, staged } = this.door.reading;
    const { session, model, lists } = table;
    const isWatched =
      rules.excluded.has(model) || rules.pruned.has(model) || model === project.schema.contentTypes?.model;
    if (isWatched || !(await session.first(["1"], `FROM ${tableOf(table.modelThere(model), "r")}`))) return undefined;
    const stage = await this.door.stager.stageOf(model);
    const objects = await count(table, await this.objectsOf(table, stage));
    if (!objects) return undefined;
    const links = new Map<Link, Counted>();
    for (const link of lists) {
      const found = await count(table, await this.linksOf(table, link, objects));
      if (!found) return undefined;
      links.set(link, found);
    }

    project.observer.progress(`reading ${model.label}`, staged.places.items);
    try {
      stage.fieldSets.push({ id: 0, fields: new Set(stage.values), hasPk: model.primaryKey.length > 0, lists });
      await this.fill(table, stage, objects);
      for (const [link, found] of links) {
        const list = remember(staged.links, link, () => new LinkStage(stage, link));
        await this.fillList(table, list, found);
      }
    } catch (error) {
      throw located(error, model.label);
    }
    staged.places.items += objects.rows;
    return objects.rows;
  }

  private async objectsOf(table: WholeTable, stage: Stage): Promise<Source | undefined> {
    const { model, dialect } = stage;
    const key = soleKeyOf(model);
    const hasOddKey = model.id ? model.id !== key : key?.column.valueType.kind === "any";
    if (hasOddKey || stage.pointers.some(({ dependency }) => dependency)) return undefined;
    const values: CopiedValue[] = [];
    for (const field of stage.values) {
      const value = await this.values.of(table, field, "r");
      if (!value) return undefined;
      values.push(value);
    }
    const order = stableOrder(dialect, table.modelThere(model), "r");
    const position = `row_number() OVER (ORDER BY ${order.join(", ")})`;
    const id = key?.column.valueType.kind === "integer" && values.find(({ field }) => field === key)!.sql;
    return {
      values,
      from: (nameOf) => `FROM ${nameOf(model, "r")}`,
      position,
      order,
      origin: { position, line: id ? `CASE WHEN ${id} BETWEEN 0 AND ${HIGHEST_LINE} THEN ${id} ELSE 0 END` : "0" },
      // Then the ids rise.
      isPlain: id ? and(`${id} > 0`, isWhole(dialect, id)) : undefined,
    };
  }

  private async linksOf(table: WholeTable, link: Link, owners: Source): Promise<Source | undefined> {
    const { dialect } = table.session;
    const { join, from, fromTarget, to, scope } = link;
    const isMadeHere = (field: Field): boolean =>
      field !== from && field !== to && Boolean(field.makeDefault ?? needsUuid(field));
    const isUsual =
      scope.length === 0 && !join.fields.some(isMadeHere) && to.reference === link.toTarget && !to.generic;
    const value = isUsual && (await this.values.of(table, to, "j"));
    if (!value) return undefined;
    const key = columnOf(dialect, "r", table.fieldThere(fromTarget));
    const origin = `, ${owners.origin.position} AS place, ${owners.origin.line} AS line`;
    const isOwned = `${columnOf(dialect, "j", table.fieldThere(from))} = o.owner`;
    const order = ["o.place", dialect.sortKey(to.column, value.sql)];
    return {
      values: [value],
      from: (nameOf, hasOrigin) =>
        `FROM (SELECT ${key} AS owner${hasOrigin ? origin : ""} ${owners.from(nameOf)}) AS o JOIN ${nameOf(join, "j")} ON ${isOwned}`,
      position: `row_number() OVER (ORDER BY ${order.join(", ")})`,
      order,
      origin: { position: "o.place", line: "o.line" },
      isPlain: `${value.sql} IS NOT NULL`,
    };
  }

  private async fillList(table: WholeTable, list: LinkStage, links: Counted): Promise<void> {
    const { link, owner, values } = list;
    this.door.reading.uploader.require(list);
    if (links.rows === 0) return;
    list.fieldSets.push({ id: 0, fields: new Set([link.from, link.to]), hasPk: false, lists: [] });
    for (const field of values.filter((_, at) => !list.isSetApart[at])) list.sometimesNull.add(field);
    const pointer = list.pointerOf(link.from)!;
    pointer.uses = links.rows;
    pointer.sources.set(owner, [link.fromTarget]);
    await this.fill(table, list, links, [[pointer.column, links.origin.position]]);
  }

  private async fill(table: WholeTable, stage: Stage, source: Counted, more: Assignment[] = []): Promise<void> {
    const { staged, uploader } = this.door.reading;
    const { values, rows, uses, origin } = source;
    const columns = new Map<string, string | undefined>([
      ["id", source.position],
      ["state", String(State.open)],
      ["item", `${staged.places.items} + ${origin.position}`],
      ["line", origin.line],
      ["field_set", "0"],
      ...more,
    ]);
    for (const { field, staged, pointer } of values) {
      columns.set(stage.valueColumn(field), staged);
      if (pointer) columns.set(stage.pointerOf(field)!.column, pointer);
      if (uses.get(field)! < rows) stage.sometimesNull.add(field);
    }
    const filled = stage.staged.filter(({ name }) => columns.get(name) !== undefined);
    const from = source.from(
      (model, alias) => `${this.pipe.tableSql(table.modelThere(model).table)} AS ${alias}`,
      true,
    );
    const select = `SELECT ${filled.map(({ name }) => columns.get(name)).join(", ")} ${from} ORDER BY ${source.order.join(", ")}`;
    uploader.require(stage);
    await uploader.drain();
    await this.pipe.copy(stage.name, filled, select);
    stage.rows = rows;
    for (const { field, references } of values) {
      for (const reference of references) await this.ask(stage, field, reference, uses.get(reference)!);
    }
  }

  /** Adds each distinct reference to its lookup. */
  private async ask(stage: Stage, field: Field, reference: CopiedReference, uses: number): Promise<void> {
    if (uses === 0) return;
    const { dialect } = stage;
    const { target, middle, isInteger } = reference;
    const lookup = this.door.filler.lookups.lookupOf(target);
    const pointer = stage.pointerOf(field)!;
    pointer.uses += uses;
    pointer.sources.set(lookup, [target]);
    const id = `s.${pointer.column}`;
    const value = isInteger ? `(${id} - ${middle})` : stage.value("s", field);
    const set: Assignment[] = [
      ["id", id],
      ["item", "min(s.item)"],
      ["line", "min(s.line)"],
      ["written", dialect.json!(target.column, value)!],
      [lookup.valueColumn(target), value],
    ];
    const isNew = lookup.rows > 0 && `NOT ${exists(`${lookup.name} AS l`, `l.id = ${id}`)}`;
    const groups = isInteger ? id : `${id}, ${value}`;
    await lookup.fill(set, `FROM ${stage.name} AS s WHERE ${and(isInRange(reference, id), isNew)} GROUP BY ${groups}`);
  }
}

/** Undefined if some row has to be decoded. */
async function count({ session, modelThere }: WholeTable, source: Source | undefined): Promise<Counted | undefined> {
  if (!source) return undefined;
  const conditions = new Map<Field | CopiedReference, string>();
  const isOdd = [source.isPlain && `(${source.isPlain}) IS NOT TRUE`];
  for (const { field, sql, isPlain, references } of source.values) {
    conditions.set(field, `${sql} IS NOT NULL`);
    for (const reference of references) conditions.set(reference, reference.where);
    const mayBeNull = field.column.nullable && !field.model.primaryKey.includes(field);
    isOdd.push(`${sql} IS NOT NULL AND NOT (${isPlain})`, mayBeNull ? undefined : `${sql} IS NULL`);
  }
  const counts = [and(), or(...isOdd), ...conditions.values()].map((where) => `count(*) FILTER (WHERE ${where})`);
  const [found] = await session.select(
    counts,
    source.from((model, alias) => tableOf(modelThere(model), alias)),
  );
  const [rows, odd, ...uses] = found!.map(Number);
  if (odd! > 0) return undefined;
  return { ...source, rows: rows!, uses: new Map([...conditions.keys()].map((key, at) => [key, uses[at]!])) };
}
