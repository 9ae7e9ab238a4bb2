import { parseKey, valueDecoder } from "../../query/natural-key.js";
import { Selection } from "../../query/selection.js";
import { and, stableOrder, tableOf } from "../../query/sql.js";
import type { Link } from "../../schema/model.js";
import type { Value } from "../../values/value.js";
import { columnsOf, inState, isClaimed, isExisting, isSameRow, type Side, valuesOf } from "../conditions.js";
import { compare } from "../plan/compare.js";
import { Matcher } from "../plan/match.js";
import type { ChildStage, LinkStage, Stage } from "../stage/tables.js";
import { rowKey } from "../stage/work-table.js";
import type { Work } from "../work.js";
import { isStray } from "../write/children.js";
import { isUnlisted } from "../write/links.js";
import {
  readExistingName,
  readExistingValues,
  readIncomingName,
  readIncomingValues,
  readLinkTarget,
} from "./describe.js";
import type { Difference } from "./types.js";

type Finding = Difference<Value>;

async function collect(
  work: Work,
  selection: Selection,
  rest: string,
  describe: (row: (string | null)[]) => Finding,
): Promise<void> {
  for await (const rows of work.session.stream(selection.columns, rest))
    for (const row of rows) work.findings.differences.add(describe(row));
}

/** What `diff` does in place of writing. */
export async function findDifferences(work: Work): Promise<void> {
  for (const stage of work.stages) {
    work.findings.differencesOf(stage.model.label);
    if (rowKey(stage.model).length === 0) await compareWholeRows(work, stage);
    else {
      await findMissing(work, stage);
      await compare(work, stage);
    }
    for (const links of work.staging.links.values()) if (links.owner === stage) await compareLinks(work, links);
    for (const children of work.staging.children.values())
      if (children.owner === stage) await compareChildren(work, children);
  }
  // Last, since after a merge there are many, and they would crowd the rest off the screen.
  for (const stage of work.stages) if (rowKey(stage.model).length > 0) await findExtra(work, stage);
}

async function findMissing(work: Work, stage: Stage): Promise<void> {
  if (work.tally(stage).matched === stage.rows) return;
  const selection = new Selection(work.dialect);
  const [name, place] = [await readIncomingName(work, selection, stage, "s"), work.readPlace(selection, "s")];
  const rest = `FROM ${stage.name} AS s WHERE ${inState("s", "open", "deletedHere")} ORDER BY s.id`;
  await collect(work, selection, rest, (row) => ({
    kind: "missing",
    model: stage.model.label,
    ...name(row),
    place: place(row),
    fields: [],
  }));
}

async function findExtra(work: Work, stage: Stage): Promise<void> {
  const { model } = stage;
  const selection = new Selection(work.dialect);
  const name = readExistingName(selection, model, "t");
  const where = `NOT ${await isClaimed(work, stage, columnsOf(work, "t"), "matched")}`;
  const rest = `FROM ${tableOf(model, "t")} WHERE ${where} ORDER BY ${stableOrder(work.dialect, model, "t").join(", ")}`;
  await collect(work, selection, rest, (row) => ({
    kind: "extra",
    model: model.label,
    ...name(row),
    place: null,
    fields: [],
  }));
}

/** Rows with no key are known only by all that they hold, so each side's alike rows are counted. */
async function compareWholeRows(work: Work, stage: Stage): Promise<void> {
  const { dialect, session, findings } = work;
  const { model } = stage;
  const fields = stage.values.filter(
    (field) => !field.createOnly && stage.shapes.every((shape) => shape.fields.has(field)),
  );
  const line = (side: Side): string =>
    dialect.exactText(dialect.pack(["''", ...fields.map((field) => dialect.read(field.column, side(field)))]));
  const both = `SELECT ${line(valuesOf(stage, "s"))} AS line, 1 AS side FROM ${stage.name} AS s UNION ALL SELECT ${line(columnsOf(work, "t"))}, -1 FROM ${tableOf(model, "t")}`;
  const decoders = fields.map((field) => valueDecoder(dialect, field));
  for await (const rows of session.stream(
    ["line", "sum(side)"],
    `FROM (${both}) AS sides GROUP BY line HAVING sum(side) <> 0 ORDER BY line`,
  )) {
    for (const [texts, surplus] of rows) {
      const values = parseKey(texts!)
        .slice(1)
        .map((text, at) => decoders[at]!(text));
      const isMissing = Number(surplus) > 0;
      const changes = fields.map(({ name }, at) => ({
        field: name,
        existing: isMissing ? null : values[at]!,
        incoming: isMissing ? values[at]! : null,
      }));
      for (let copy = 0; copy < Math.abs(Number(surplus)); copy++) {
        findings.differences.add({
          kind: isMissing ? "missing" : "extra",
          model: model.label,
          pk: null,
          key: null,
          place: null,
          fields: changes,
        });
      }
    }
  }
}

function linkChange({ name }: Link, existing: Value, incoming: Value): Finding["fields"] {
  return [{ field: name, existing, incoming, link: true }];
}

/** Each link that only one side has is a change of its owner. */
async function compareLinks(work: Work, stage: LinkStage): Promise<void> {
  const { dialect } = work;
  const { owner, link } = stage;
  const { model } = owner;
  await new Matcher(work, stage).run();
  const missing = new Selection(dialect);
  const [name, place] = [readExistingName(missing, model, "t"), work.readPlace(missing, "s")];
  const target = await readIncomingValues(work, missing, stage, "s", [link.to]);
  const isOwned = and(
    inState("s", "open"),
    `o.id = s.${stage.slotOf(link.from)!.column}`,
    isExisting("o"),
    isSameRow(owner, "o", columnsOf(work, "t")),
  );
  await collect(
    work,
    missing,
    `FROM ${stage.name} AS s, ${owner.name} AS o, ${tableOf(model, "t")} WHERE ${isOwned} ORDER BY s.id`,
    (row) => {
      return {
        kind: "changed",
        model: model.label,
        ...name(row),
        place: place(row),
        fields: linkChange(link, null, target(row)[0]!),
      };
    },
  );

  const unlisted = await isUnlisted(work, stage, "j");
  if (!unlisted) return;
  const extra = new Selection(dialect);
  const joined = columnsOf(work, "j");
  const [ownerName, linked] = [readExistingName(extra, model, "t"), readLinkTarget(extra, link, joined(link.to))];
  const isOwner = `${columnsOf(work, "t")(link.fromTarget)} = ${dialect.convert(joined(link.from), link.from.column, link.fromTarget.column)}`;
  const rest = `FROM ${tableOf(link.join, "j")}, ${tableOf(model, "t")} WHERE ${and(isOwner, unlisted)} ORDER BY ${joined(link.from)}, ${joined(link.to)}`;
  await collect(work, extra, rest, (row) => ({
    kind: "changed",
    model: model.label,
    ...ownerName(row),
    place: null,
    fields: linkChange(link, linked(row), null),
  }));
}

async function compareChildren(work: Work, stage: ChildStage): Promise<void> {
  const { model, children } = stage;
  const selection = new Selection(work.dialect);
  const [name, place] = [readExistingName(selection, model, "t"), work.readPlace(selection, "s")];
  const [existing, incoming] = [
    readExistingValues(selection, "t", [children.field]),
    await readIncomingValues(work, selection, stage, "s", [children.field]),
  ];
  await collect(
    work,
    selection,
    `FROM ${stage.name} AS s, ${tableOf(model, "t")} WHERE ${isStray(work, stage)} ORDER BY s.id`,
    (row) => {
      return {
        kind: "changed",
        model: model.label,
        ...name(row),
        place: place(row),
        fields: [{ field: children.field.name, existing: existing(row)[0]!, incoming: incoming(row)[0]! }],
      };
    },
  );
}
