import { parseKey, valueDecoder } from "../../query/natural-key.js";
import { Selection } from "../../query/selection.js";
import { and, exists, stableOrder, tableOf } from "../../query/sql.js";
import type { Field, Model } from "../../schema/model.js";
import { compare } from "../plan/compare.js";
import { columnsOf, contentSql, inState, isClaimed, isSameRow, type Side, valuesOf } from "../work/conditions.js";
import { readExistingName, readIncomingName } from "../work/describe.js";
import { isInForce } from "../work/removed.js";
import type { Stage } from "../work/stages.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";
import { findExtraLinks, findMissingLinks, findStrayChildren } from "./list-differences.js";

/** What `diff` does in place of writing. */
export async function findDifferences(work: Work): Promise<void> {
  for (const stage of work.stages) {
    work.findings.differencesOf(stage.model.label);
    if (rowKey(stage.model).length === 0) {
      await compareWholeRows(work, stage);
    } else {
      await findMissing(work, stage);
      await compare(work, stage);
    }
    for (const links of work.links.filter(({ owner }) => owner === stage)) {
      await findMissingLinks(work, links);
      await findExtraLinks(work, links);
    }
    for (const children of work.children.filter(({ owner }) => owner === stage)) {
      await findStrayChildren(work, children);
    }
  }
  // Last, since after a merge there are many, and they would crowd the rest off the screen.
  for (const stage of work.stages.filter(({ model }) => rowKey(model).length > 0)) {
    await findExtra(work, stage.model, `NOT ${await isClaimed(work, stage, columnsOf(work, "t"), "matched")}`);
  }
  for (const [model, removal] of work.removals) {
    const isMarked = exists(`${removal.name} AS x`, isSameRow(removal, "x", columnsOf(work, "t")));
    if (!work.staged.stages.has(model)) await findExtra(work, model, isMarked);
  }
}

async function findMissing(work: Work, stage: Stage): Promise<void> {
  if (work.tally(stage).matched === stage.rows) return;
  const selection = new Selection(work.dialect);
  const name = await readIncomingName(work, selection, stage, "s");
  const place = work.readPlace(selection, "s");
  const rest = `FROM ${stage.name} AS s WHERE ${inState("s", "open", "deletedHere")} ORDER BY s.id`;
  await work.eachRow(selection, rest, (row) => {
    work.findings.differences.add({
      kind: "missing",
      model: stage.model.label,
      ...name(row),
      place: place(row),
      fields: [],
    });
  });
}

/** A soft-deleted row is as absent as a load can make it. */
async function findExtra(work: Work, model: Model, isExtra: string): Promise<void> {
  const selection = new Selection(work.dialect);
  const name = readExistingName(selection, model, "t");
  const where = and(isExtra, isInForce({ model }, columnsOf(work, "t")));
  const rest = `FROM ${tableOf(model, "t")} WHERE ${where} ORDER BY ${stableOrder(work.dialect, model, "t").join(", ")}`;
  await work.eachRow(selection, rest, (row) => {
    work.findings.differences.add({ kind: "extra", model: model.label, ...name(row), place: null, fields: [] });
  });
}

/** Rows with no key are known only by all that they hold, so each side's alike rows are counted. */
async function compareWholeRows(work: Work, stage: Stage): Promise<void> {
  const { dialect, findings } = work;
  const { model } = stage;
  const isAlwaysGiven = (field: Field): boolean => stage.shapes.every((shape) => shape.fields.has(field));
  const fields = stage.values.filter((field) => !field.createOnly && isAlwaysGiven(field));
  const lineOf = (side: Side): string => contentSql(dialect, fields, side);
  const incoming = `SELECT ${lineOf(valuesOf(stage, "s"))} AS line, 1 AS side FROM ${stage.name} AS s WHERE NOT ${inState("s", "duplicate")}`;
  const existing = `SELECT ${lineOf(columnsOf(work, "t"))}, -1 FROM ${tableOf(model, "t")}`;
  const rest = `FROM (${incoming} UNION ALL ${existing}) AS sides GROUP BY line HAVING sum(side) <> 0 ORDER BY line`;
  const decoders = fields.map((field) => valueDecoder(dialect, field));
  const selection = new Selection(dialect);
  const line = selection.text("line");
  const surplus = selection.number("sum(side)");
  await work.eachRow(selection, rest, (row) => {
    const [, ...texts] = parseKey(line(row)!);
    const isMissing = surplus(row) > 0;
    const changes = fields.map(({ name }, at) => {
      const value = decoders[at]!(texts[at] ?? null);
      return { field: name, existing: isMissing ? null : value, incoming: isMissing ? value : null };
    });
    const kind = isMissing ? "missing" : "extra";
    for (let copy = 0; copy < Math.abs(surplus(row)); copy++) {
      findings.differences.add({ kind, model: model.label, pk: null, key: null, place: null, fields: changes });
    }
  });
}
