import type { Assignment } from "../../dialects/dialect.js";
import { and, tableOf } from "../../query/sql.js";
import { plainColumn } from "../../schema/catalog.js";
import type { Field } from "../../schema/model.js";
import { toJson } from "../../values/json-text.js";
import type { Cell } from "../../values/value.js";
import { columnsOf, isSameRow, setState, valuesOf } from "../work/conditions.js";
import { fingerprintOf, parseFingerprint } from "../work/record-keys.js";
import type { Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";
import { isLater } from "./verdicts.js";

/** A matched row that is to be updated. */
export interface RowUpdate {
  id: string;
  /** The fields that stay as they are here, with the incoming values that they would have got. */
  kept: [Field, Cell][];
  /** What its `originals` are so far. */
  originals: string | null;
}

/**
 * Marks the rows as changed, and puts the database's values in place of those that are not taken. From then on a
 * staged row is what its row will be.
 */
export async function planUpdates(work: Work, stage: Stage, updates: AsyncIterable<RowUpdate[]>): Promise<void> {
  const { text } = work.dialect.types;
  const everKept = new Set<Field>();

  function tokensOf({ id, kept, originals }: RowUpdate): string[] {
    if (kept.length === 0) return [id, stage.encodeText(null), stage.encodeText(originals)];
    const hashes = new Map([...fingerprintOf(kept), ...parseFingerprint(originals ?? "{}")]);
    for (const [field] of kept) everKept.add(field);
    const flags = stage.values.map((field) => (kept.some(([one]) => one === field) ? "1" : "0"));
    return [id, stage.encodeText(flags.join("")), stage.encodeText(toJson(hashes, ""))];
  }
  async function* rows(): AsyncIterable<string[][]> {
    for await (const batch of updates) yield batch.map(tokensOf);
  }

  const planned = await work.upload(
    [plainColumn("kept", text, "text"), plainColumn("originals", text, "text")],
    rows(),
  );
  if (planned === undefined) return;
  const set: Assignment[] = [setState("changed"), ["originals", "v.originals"]];
  work.tally(stage).changed = await work.update(stage, "s", { set, from: [`${planned} AS v`], where: "v.id = s.id" });
  if (everKept.size > 0) await takeOurValues(work, stage, planned, everKept);
}

async function takeOurValues(work: Work, stage: Stage, planned: string, fields: Set<Field>): Promise<void> {
  const ours = columnsOf(work, "t");
  const theirs = valuesOf(stage, "s");
  const isKept = (field: Field): string => `substr(v.kept, ${stage.values.indexOf(field) + 1}, 1) = '1'`;
  const take = (field: Field, when: string): Assignment => [
    stage.valueColumn(field),
    `CASE WHEN ${when} THEN ${ours(field)} ELSE ${theirs(field)} END`,
  ];
  const stamps = stage.values.filter(({ timestamp }) => timestamp === "updated");
  const slots = stage.slots.filter((slot) => fields.has(slot.fields[0]!));
  await work.update(stage, "s", {
    set: [
      ...[...fields].map((field) => take(field, isKept(field))),
      ...stamps.map((field) => take(field, isLater(work, field, ours(field), theirs(field)))),
      ...slots.map(({ column, fields: [field] }): Assignment => [
        column,
        `CASE WHEN ${isKept(field!)} THEN NULL ELSE s.${column} END`,
      ]),
    ],
    from: [`${planned} AS v`, tableOf(stage.model, "t")],
    where: and("v.id = s.id", "v.kept IS NOT NULL", isSameRow(stage, "s", ours)),
  });
}
