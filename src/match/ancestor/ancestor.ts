import type { Assignment } from "../../dialects/dialect.js";
import { larger } from "../../query/highest.js";
import { columnsOf, sameKey, type Side } from "../../query/rows.js";
import type { Query, Read } from "../../query/selection.js";
import { and, exists, or, tableOf } from "../../query/sql.js";
import { DECIDED, type Fingerprint, hasChanged, parseFingerprint } from "../../record/keys.js";
import { itemHashes, recordedItems } from "../../record/items.js";
import { type Outline, outlineOf, recordedOutline } from "../../record/outline.js";
import type { Graph } from "../../references/graph.js";
import { type Field, type Model, pointsAtRow } from "../../schema/model.js";
import { rowKey } from "../../schema/natural-keys.js";
import { foundKeyOf, hasAncestor, isSameRow, keysFrom, valuesOf } from "../../stage/tables/conditions.js";
import { readIncomingValues } from "../../stage/tables/describe.js";
import { readStaged } from "../../stage/tables/fields.js";
import type { Lookup } from "../../stage/tables/lookup.js";
import type { Staged } from "../../stage/tables/staged.js";
import type { Stage } from "../../stage/tables/stages.js";
import { inState } from "../../stage/tables/states.js";
import type { WorkTable } from "../../stage/tables/table.js";
import { remember } from "../../support/collections.js";
import { meaningOf } from "../../values/codec.js";
import type { Cell, Value } from "../../values/value.js";
import type { AncestorAdapter, Gone, Past } from "./adapter.js";
import { Base } from "./base.js";
import type { Exchange } from "./exchange.js";
import { Origins } from "./origins.js";
import { OwnPast } from "./own-past.js";
import { SourceRecord } from "./record.js";
import { Rekeyed } from "./rekeyed.js";
import { SharedIds } from "./shared-ids.js";
import { UnchangedRows } from "./unchanged.js";

/** How a row last stood on both sides. The record has a hash of each value, and a base has the values themselves. */
export interface EarlierRow {
  isRecorded: boolean;
  /** An earlier merge gave the row values of its own, so it is no wonder that it differs from its object. */
  isDecided: boolean;
  /** Whether it had this field at all. */
  knows(field: Field): boolean;
  /** True too if it did not. */
  differs(field: Field, cell: Cell): boolean;
  /** Of a document that can be joined. */
  outline(field: Field): Outline | undefined;
  /** The hashes of the items of a list that is joined as a set. */
  items(field: Field): Set<string> | undefined;
}

/** All that is known of how the rows stood when the two sides last agreed, from the newest knowledge to the oldest. */
export class Ancestor {
  readonly rekeyed: Rekeyed;
  readonly record?: SourceRecord;
  readonly origins?: Origins;
  private readonly base?: Base;
  private readonly adapters: AncestorAdapter[];
  private readonly gone = new Map<Stage, Promise<Gone[]>>();

  constructor(
    private readonly staged: Staged,
    private readonly graph: Graph,
    readonly exchange: Exchange,
    entries: string | undefined,
  ) {
    const { rules, base, project } = staged;
    const isForeign = !rules.policy.trustsIds;
    const hasSharedIds = isForeign && project.schema.models.some(({ settings }) => settings.sharedUpTo);
    this.rekeyed = new Rekeyed(staged, graph);
    this.record = isForeign && entries ? new SourceRecord(staged, this.rekeyed, entries) : undefined;
    this.base = base && new Base(staged, base, graph, this.rekeyed, this.record);
    const hasMerged = staged.counterpart && exchange.ours.size + exchange.theirs.size > 0;
    this.origins = hasMerged ? new Origins(staged, exchange) : undefined;
    const unchanged = base && new UnchangedRows(staged);
    const sharedIds = hasSharedIds ? new SharedIds(staged) : undefined;
    const adapters = [this.record, this.base, unchanged, this.origins, sharedIds];
    this.adapters = rules.policy.chosenRows
      ? [new OwnPast(staged, graph)]
      : adapters.filter((one) => one !== undefined);
  }

  /** Whether some objects are known only by all that they hold. */
  goesByContent({ model, hasKeylessRows }: Stage): boolean {
    return rowKey(model).length === 0
      ? this.adapters.some((one) => one !== this.origins)
      : hasKeylessRows && this.record !== undefined;
  }

  async nameKeyless(stage: Stage): Promise<void> {
    await this.record?.nameKeyless(stage);
  }

  /** Gives each open row that has an ancestor its row here, or notes that this is gone. */
  async recall(table: Stage | Lookup): Promise<void> {
    for (const adapter of this.adapters) {
      const past = table.count("open") > 0 && (await adapter.recall(table));
      if (past) await follow(table, past);
    }
  }

  /** For ids that name no row of the source: gives each what stood for it before, unless that would name a row. */
  async recallDangling(lookup: Lookup, id: Field, isFree: (id: string) => string): Promise<void> {
    for (const adapter of this.adapters) {
      const past = lookup.count("open") > 0 && (await adapter.recallDangling?.(lookup, id));
      if (!past) continue;
      const set: Assignment[] = [[lookup.keyColumn(id), past.key(id)]];
      await lookup.move("w", "open", "detached", {
        set,
        from: past.from,
        where: and(past.where, isFree(past.key(id))),
      });
    }
  }

  /** The ancestors of a model that no object stands for. */
  goneFrom(stage: Stage): Promise<Gone[]> {
    return remember(this.gone, stage, async () => {
      const all: (Gone | undefined)[] = [];
      for (const adapter of this.adapters) all.push(await adapter.findGone?.(stage));
      return all.filter((gone) => gone !== undefined);
    });
  }

  /** The same, if any step has asked for them. */
  async goneSoFar(stage: Stage): Promise<Gone[]> {
    return (await this.gone.get(stage)) ?? [];
  }

  /**
   * After matching: a row that a side has deleted and made anew keeps its ancestor, and so do the rows that it is a key
   * of.
   */
  async inherit(stage: Stage): Promise<void> {
    const { model, context, keys } = stage;
    const isNamed = model.naturalKey !== undefined || model.matchKeys.some(({ stated }) => stated);
    const mayHaveOtherKey = isNamed || rowKey(model).some((field) => this.graph.holdsIds(field));
    if (!context.rules.knowsAncestors || rowKey(model).length === 0) return;
    // Of a part of the other side, a row that is not among the objects may only have been renamed.
    const isWhole = this.staged.counterpart?.reach.get(model) === undefined;
    const orphans = `FROM ${stage.name} AS s WHERE ${and(inState("s", "matched", "open"), `NOT ${hasAncestor("s")}`)}`;
    const hasOrphans = mayHaveOtherKey && isWhole && (await context.session.first(["1"], orphans));
    for (const gone of hasOrphans ? await this.goneFrom(stage) : []) await this.inheritFrom(stage, gone);

    const mayBeRekeyed = mayHaveOtherKey || keys.length > rowKey(model).length;
    if (!mayBeRekeyed || stage.count("matched") === 0 || this.graph.to(model).length === 0) return;
    for (const adapter of this.adapters) await adapter.noteRekeyed?.(stage);
    await this.base?.repoint(model);
  }

  private async inheritFrom(stage: Stage, gone: Gone): Promise<void> {
    const { model, isRenumbered } = stage;
    const key = rowKey(model);
    const from = [`${gone.table} AS g`];
    const oldKey = foundKeyOf(stage, "g");
    const set = ["base", "ancestor"].map((column): Assignment => [column, `g.${column}`]);
    const isOrphan = `NOT ${hasAncestor("s")}`;
    const hasItsRow = and(isOrphan, isSameRow(stage, "s", oldKey));
    const hasItsKey = sameKey(key, valuesOf(stage, "s"), oldKey);
    if (!isRenumbered) {
      const keys = key.map((field): Assignment => [stage.keyColumn(field), oldKey(field)]);
      await stage.move("s", "open", "deletedHere", { set: [...set, ...keys], from, where: and(isOrphan, hasItsKey) });
    }
    // A key of several columns says something, which no update could change. The old row goes, and the new one comes.
    const isKeyTelling = model.primaryKey.length > 1 && !isRenumbered;
    if (isKeyTelling) {
      const where = and(hasItsRow, `NOT (${hasItsKey})`);
      await stage.move("s", "matched", "open", { set: keysFrom(stage, () => "NULL"), from, where });
    }
    await stage.update("s", { set, from, where: and(inState("s", "matched"), hasItsRow) });

    const isLeft = and(inState("s", "matched"), isOrphan);
    if (
      isKeyTelling ||
      !model.naturalKey ||
      !(await stage.context.session.first(["1"], `FROM ${stage.name} AS s WHERE ${isLeft}`))
    ) {
      return;
    }
    // Both sides have made it anew.
    const namesakes = await gone.namesakes();
    const tables = [...from, ...namesakes.from];
    const where = and(isLeft, namesakes.where, `NOT ${exists(tableOf(model, "t"), isSameRow(stage, "g"))}`);
    const recordedKey: Side = (field) => (key.includes(field) ? oldKey(field) : stage.key("s", field));
    await this.rekeyed.note(stage, recordedKey, tables, and(where, "g.base IS NOT NULL"));
    await stage.update("s", { set, from: tables, where });
  }

  async highestId(id: Field): Promise<bigint> {
    let highest = 0n;
    for (const adapter of this.adapters) highest = larger(highest, (await adapter.highestId?.(id)) ?? 0n);
    return highest;
  }

  /**
   * The condition that both sides once had this link. One that was kept when the other side removed it is ours alone.
   */
  async hadLink(join: Model, link: Side): Promise<string> {
    const { record, base } = this;
    const isInBase = base && and(await base.hadLink(join, link), record && `NOT ${record.hasLink(join, link, true)}`);
    return or(record?.hasLink(join, link, false), isInBase);
  }

  /** A work table as `s` for a FROM clause, with what `read` and `readValues` need. */
  joined(table: WorkTable): string {
    const base = this.staged.base?.stages.get(table.model);
    return `${table.name} AS s${base ? ` LEFT JOIN ${base.name} AS b ON b.id = s.ancestor` : ""}`;
  }

  read(query: Query, model: Model, fields: Field[]): Read<EarlierRow | undefined> {
    const recorded = query.text("s.base");
    const base = this.staged.base?.stages.get(model);
    const fieldSet = base && query.text("b.field_set");
    const cells = base && readStaged(query, base, "b", fields);
    return (row) => {
      if (recorded(row) !== null) return fromFingerprint(parseFingerprint(recorded(row)!));
      if (!fieldSet || fieldSet(row) === null) return undefined;
      const knows = (field: Field): boolean => base.fieldSets[Number(fieldSet(row))]!.fields.has(field);
      function differs(field: Field, cell: Cell): boolean {
        const { valueType } = field.column;
        return !knows(field) || meaningOf(cell, valueType) !== meaningOf(cells!.get(field)!(row), valueType);
      }
      const outline = (field: Field): Outline | undefined =>
        knows(field) ? outlineOf(field, cells!.get(field)!(row)) : undefined;
      const items = (field: Field): Set<string> | undefined =>
        knows(field) ? itemHashes(field, cells!.get(field)!(row)) : undefined;
      return { isRecorded: false, isDecided: false, knows, differs, outline, items };
    };
  }

  /** As people know them. Undefined for each value that no base has. */
  async readValues(query: Query, model: Model, fields: Field[]): Promise<Read<(Value | undefined)[]>> {
    const base = this.staged.base?.stages.get(model);
    if (!base) return () => [];
    const id = query.text("b.field_set");
    const read = await readIncomingValues(query, base, "b", fields);
    return (row) => {
      const fieldSet = id(row) === null ? undefined : base.fieldSets[Number(id(row))];
      return fieldSet ? read(row).map((value, at) => (fieldSet.fields.has(fields[at]!) ? value : undefined)) : [];
    };
  }
}

async function follow(table: WorkTable, { from, where, key, known, set = [], ifAbsent }: Past): Promise<void> {
  const { model, dialect, isLarge } = table;
  const fields = known ?? rowKey(model);
  // A row without a key cannot be found again, so it is taken to be there.
  if (fields.length === 0) return void (await table.move("w", "open", "matched", { set, from, where }));
  await table.move("w", "open", "matched", {
    set: [...set, ...keysFrom(table)],
    from: [...from, tableOf(model, "t")],
    where: and(where, sameKey(fields, key, columnsOf(dialect, "t"))),
    isLarge,
  });
  if (!ifAbsent) return;
  // If it comes back, it does so under the parents that it has now.
  const keyOf = (field: Field): string =>
    pointsAtRow(field) && table.values.includes(field)
      ? `coalesce(${table.value("w", field)}, ${key(field)})`
      : key(field);
  const keys = fields.map((field): Assignment => [table.keyColumn(field), keyOf(field)]);
  await table.move("w", "open", ifAbsent, { set: [...set, ...keys], from, where });
}

function fromFingerprint(fingerprint: Fingerprint): EarlierRow {
  return {
    isRecorded: true,
    isDecided: fingerprint.get(DECIDED[0]) === DECIDED[1],
    knows: ({ column }) => fingerprint.has(column.name),
    differs: (field, cell) => hasChanged(fingerprint, field, cell),
    outline: (field) => recordedOutline(fingerprint, field),
    items: (field) => recordedItems(fingerprint, field),
  };
}
