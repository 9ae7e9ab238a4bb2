import { type Read, Selection } from "../../query/selection.js";
import { and, tableOf } from "../../query/sql.js";
import { plainColumn } from "../../schema/catalog.js";
import type { Field } from "../../schema/model.js";
import { toJson } from "../../values/json-text.js";
import { baseStageOf, endsOf, wasLinked, withAncestors } from "../work/ancestors.js";
import { columnsOf, inState } from "../work/conditions.js";
import { comparedFields, readShape, readStaged } from "../work/fields.js";
import { fingerprintOf, KEPT_FINGERPRINT, linkKeySql } from "../work/record-keys.js";
import type { Removal } from "../work/removal.js";
import { rowKey } from "../work/table.js";
import type { Work } from "../work/work.js";
import { addLinkEntries, removeEntries, replaceEntries } from "./entries.js";

/** Forgets what has been deleted. What the other side has removed and this one still has is noted, for a later `--deletes`. */
export async function recordRemoved(work: Work): Promise<void> {
  const { deletes } = work.rules;
  for (const [{ model }, links] of work.removedLinks) {
    await removeEntries(work, model, `SELECT record_key FROM ${links}`);
    if (!deletes) await addLinkEntries(work, model, `FROM ${links} AS s`);
  }
  for (const removal of work.removals.values()) {
    await (deletes ? recordDeleted(work, removal) : recordPending(work, removal));
    for (const join of work.project.schema.models.filter(({ hidden }) => hidden === "join")) {
      for (const end of endsOf(join).filter(({ reference }) => reference!.model === removal.model)) {
        await recordLinksOf(work, removal, end);
      }
    }
  }
}

/** The old links of a row that is still here share its fate. */
async function recordLinksOf(work: Work, removal: Removal, end: Field): Promise<void> {
  const { dialect, rules } = work;
  const join = end.model;
  const row = columnsOf(work, "j");
  const isItsLink = and(
    inState("s", rules.deletes ? "matched" : "open"),
    `${row(end)} = ${removal.key("s", end.reference!)}`,
  );
  const rest = `FROM ${tableOf(join, "j")}, ${removal.name} AS s WHERE ${and(isItsLink, await wasLinked(work, join, row))}`;
  const links = await work.keep(
    [plainColumn("record_key", dialect.types.key, "text")],
    [linkKeySql(dialect, endsOf(join), row)],
    rest,
  );
  if (!links) return;
  await removeEntries(work, join, `SELECT record_key FROM ${links.name}`);
  await addLinkEntries(work, join, `FROM ${links.name} AS s`, rules.deletes ? KEPT_FINGERPRINT : "{}");
}

async function recordDeleted(work: Work, removal: Removal): Promise<void> {
  await removeEntries(
    work,
    removal.model,
    `SELECT s.record_key FROM ${removal.name} AS s WHERE ${inState("s", "open", "matched")}`,
  );
  await addRowEntries(work, removal, new Selection(work.dialect), inState("s", "matched"), () => KEPT_FINGERPRINT);
}

async function recordPending(work: Work, removal: Removal): Promise<void> {
  const base = baseStageOf(work, removal.model);
  if (!base) return;
  const selection = new Selection(work.dialect);
  const shape = readShape(selection, base, "b");
  const reads = [...readStaged(selection, base, "b", comparedFields(work.rules, work.staged.stages.get(base.model)!))];
  await addRowEntries(work, removal, selection, and(inState("s", "open"), "s.ancestor IS NOT NULL"), (row) => {
    const given = reads.filter(([field]) => shape(row).fields.has(field));
    return toJson(fingerprintOf(given.map(([field, read]) => [field, read(row)])), "");
  });
}

async function addRowEntries(
  work: Work,
  removal: Removal,
  selection: Selection,
  where: string,
  fingerprint: Read<string>,
): Promise<void> {
  const id = selection.text("s.id");
  const key = rowKey(removal.model).map((field) => selection.value(field.column, removal.key("s", field)));
  const entries = work.mapRows(selection, `FROM ${withAncestors(work, removal, "s")} WHERE ${where}`, (row) => {
    const texts = [
      toJson(
        key.map((read) => read(row)),
        "",
      ),
      fingerprint(row),
    ];
    return [id(row)!, ...texts.map(removal.encodeText)];
  });
  await replaceEntries(work, removal, entries);
}
