import { temporaryName } from "../../dialects/bind.js";
import type { Row } from "../../dialects/session.js";
import type { Project } from "../../project.js";
import { meets, type RelatedRows } from "../../query/conditions.js";
import { contentSql, type Rows, tableRows } from "../../query/rows.js";
import { Query, type Read } from "../../query/selection.js";
import { and, keyIn, keysPerQuery, or, tableOf } from "../../query/sql.js";
import { numberColumn, textColumn, upload } from "../../query/temporary.js";
import type { Column } from "../../schema/catalog.js";
import { holdsFor, ownConditions } from "../../schema/conditions.js";
import { testedFields } from "../../schema/embedded.js";
import { storedGenericTarget } from "../../schema/generic-targets.js";
import type { Condition, EmbeddedRule, Field, Generic, Model, TypeResolver } from "../../schema/model.js";
import { chunks, distinct, groupBy, remember } from "../../support/collections.js";
import { type Cell, cellText } from "../../values/value.js";
import type { Edge, KeyMap, NamedRows, Reference, Repointing } from "../edge.js";
import { type EmbeddedId, findIds } from "./find.js";
import { type Replacements, rewritten } from "./rewrite.js";

/** For one target, a temporary table with a row for each id: its `value`, and the row that holds it as `k0`... */
interface IdTable {
  target: Field;
  name: string;
}

/** The ids inside a field's values. Only JavaScript can find them, so they are read out and handed back to SQL. */
export class DocumentEdge implements Edge {
  readonly from: Model;
  readonly to: Model[];
  readonly fields: Field[];
  readonly targetFields = [];
  readonly danglesFreely = true;
  readonly makesDependents = false;
  readonly isParsed = true;
  private readonly idTables = new Map<string, Promise<IdTable[]>>();

  constructor(
    private readonly project: Project,
    private readonly field: Field,
    private readonly rules: EmbeddedRule[],
  ) {
    this.from = field.model;
    this.to = distinct(rules.flatMap(({ targets }) => targets));
    this.fields = distinct([field, ...rules.flatMap(testedFields)]);
  }

  async read(rows: Rows, alias: string): Promise<Reference[]> {
    const isAmong = rows.where(alias, this.fields);
    if (!isAmong) return [];
    const ids = `${alias}_ids`;
    const isHolder = this.identityOf(rows, alias).map(([, sql], part) => `${ids}.k${part} = ${sql}`);
    const tables = await remember(this.idTables, rows.table, () => this.uploadIds(rows));
    return tables.map(({ target, name }) => ({
      edge: this,
      rows,
      target: target.model,
      targetFields: [target],
      from: `${name} AS ${ids}, ${rows.table} AS ${alias}`,
      where: and(isAmong, ...isHolder),
      values: [`${ids}.value`],
      names: (other) => `${other(target)} = ${ids}.value`,
      pointAt: () => [],
    }));
  }

  async repoint(rows: Rows, map: KeyMap): Promise<Repointing[]> {
    const reference = (await this.read(rows, "r")).find(({ target }) => target === map.model);
    const columns = [{ ...this.field.column, name: "rewritten" }];
    const values = reference && (await upload(this.project.session, columns, this.newValues(reference, map)));
    if (!values) return [];
    this.idTables.delete(rows.table);
    return [{ set: [[this.field, "v.rewritten"]], from: [`${values} AS v`], where: "v.id = r.id" }];
  }

  /** The id of each row that names a row of the map, and its new value, as tokens. */
  private newValues(reference: Reference, map: KeyMap): AsyncIterable<string[][]> {
    const { rows, from, where, names, targetFields } = reference;
    const [target] = targetFields as [Field];
    const { column } = this.field;
    const query = new Query(this.project.session);
    const encode = query.dialect.encoder(column);
    const holder = query.text("r.id");
    const value = query.cell(column, rows.of("r")(this.field));
    const idsIn = this.readIds(query, rows);
    const [before, after] = [map.from, map.to].map((key) => query.cell(target.column, key(target)));

    function tokensOf(own: Row[]): string[][] {
      const newIds = new Map(own.map((row) => [cellText(before!(row)!), cellText(after!(row)!)]));
      const cell = value(own[0]!)!;
      const moved = idsIn(own[0]!).filter((found) => found.target === target && newIds.has(found.id));
      const replacements: Replacements = moved.map(({ spot, id }) => [spot, newIds.get(id)!]);
      return [[holder(own[0]!)!, encode(rewritten(cell, column.valueType, replacements))]];
    }

    const rest = `FROM ${from}, ${map.table} AS m WHERE ${and(where, names(map.from))} ORDER BY r.id`;
    return query.mapGroups(rest, holder, tokensOf);
  }

  async *findNamed(rows: Rows): AsyncIterable<NamedRows> {
    const query = new Query(this.project.session);
    const idsIn = this.readIds(query, rows);
    for await (const found of query.map(`FROM ${rows.table} AS r WHERE ${rows.where("r") ?? or()}`, idsIn)) {
      for (const [target, own] of groupBy(found.flat(), (one) => one.target)) {
        const keys = distinct(own.map(({ id }) => id)).map((id) => [id]);
        for (const some of chunks(keys, keysPerQuery([target]))) {
          const isNamed = keyIn(query.dialect, "t", [target], some);
          yield { target: target.model, rest: `FROM ${tableOf(target.model, "t")} WHERE ${isNamed}` };
        }
      }
    }
  }

  /** Those in the row `r`. */
  private readIds(query: Query, rows: Rows): Read<EmbeddedId[]> {
    const reads = new Map(this.fields.map((field) => [field, query.cell(field.column, rows.of("r")(field))]));
    const resolve: TypeResolver = (generic, type) => storedGenericTarget(this.project.schema, generic, type);
    const related = this.readRelated(query, rows);
    return (row) => {
      const cellOf = (field: Field): Cell => reads.get(field)!(row);
      const cell = cellOf(this.field);
      if (cell === null) return [];
      const applying = this.rules.filter(({ when }) => holdsFor(when, cellOf, (one) => related.get(one)!(row)));
      const ofRow = (generic: Generic): ReturnType<TypeResolver> =>
        resolve(generic, cellText(cellOf(generic.typeField) ?? ""));
      return findIds(cell, this.field.column.valueType, applying, { resolve, ofRow });
    };
  }

  /** A sibling may be in the same temporary table, in any state. */
  private readRelated(query: Query, rows: Rows): Map<Condition, Read<boolean>> {
    const { dialect } = query;
    const beside: RelatedRows = ({ key }) => [
      tableRows(dialect, key.model),
      ...(rows.isTemporary && key.model === rows.model ? [{ ...rows, where: () => and() }] : []),
    ];
    const flags = this.rules.flatMap(({ when }) =>
      when.flatMap((one) => {
        const holds = one.related && meets(dialect, [...ownConditions(when), one], rows.of("r"), beside);
        return holds ? [[one, query.flag(holds)] as const] : [];
      }),
    );
    return new Map(flags);
  }

  /** What tells a row from the others of its table. */
  private identityOf({ model, isTemporary, of }: Rows, alias: string): [Column, string][] {
    const { dialect } = this.project.session;
    if (isTemporary) return [[numberColumn(dialect, "id"), `${alias}.id`]];
    if (model.primaryKey.length > 0) return model.primaryKey.map((field) => [field.column, of(alias)(field)]);
    return [[textColumn(dialect, "content"), contentSql(dialect, this.fields, of(alias))]];
  }

  /** Of the whole table, so that it serves whichever of its rows are asked about. */
  private async uploadIds(rows: Rows): Promise<IdTable[]> {
    const { session } = this.project;
    const query = new Query(session);
    const identity = this.identityOf(rows, "r");
    const holder = identity.map(([column, sql]) => query.cell(column, sql));
    const idsIn = this.readIds(query, rows);
    const tables = new Map<Field, IdTable & { columns: Column[] }>();
    let count = 0;
    const withHolder: Read<[EmbeddedId, Row][]> = (row) => idsIn(row).map((found) => [found, row]);
    for await (const found of query.map(`FROM ${rows.table} AS r`, withHolder)) {
      for (const [target, own] of groupBy(found.flat(), ([one]) => one.target)) {
        if (!tables.has(target)) tables.set(target, await this.createIdTable(target, identity));
        const { name, columns } = tables.get(target)!;
        const encoders = columns.map((column) => session.dialect.encoder(column));
        const batch = session.startBatch(name, columns);
        for (const [{ id }, row] of own) {
          const cells = [String(++count), id, ...holder.map((read) => read(row))];
          batch.add(cells.map((cell, at) => encoders[at]!(cell)));
        }
        await batch.send();
      }
    }
    for (const { name } of tables.values()) {
      await session.index(name, ["value"]);
      await session.analyze(name);
    }
    return [...tables.values()];
  }

  private async createIdTable(target: Field, identity: [Column, string][]): Promise<IdTable & { columns: Column[] }> {
    const { session } = this.project;
    const name = temporaryName();
    const value = { ...target.column, name: "value" };
    const holder = identity.map(([column], part) => ({ ...column, name: `k${part}` }));
    const columns = [numberColumn(session.dialect, "id"), value, ...holder];
    await session.createTemporary(name, columns, [[value]]);
    return { target, name, columns };
  }
}
