import { type Read, Selection } from "../../query/selection.js";
import { and, tableOf } from "../../query/sql.js";
import type { Model } from "../../schema/model.js";
import type { Value } from "../../values/value.js";
import { Matcher } from "../plan/match.js";
import { columnsOf, inState, isExisting, isSameRow } from "../work/conditions.js";
import { readExistingName, readFieldChanges, readIncomingValues, readLinkTarget } from "../work/describe.js";
import type { FieldChange } from "../work/finding-types.js";
import { isListedBy, isStray, isUnlisted, ownsLink } from "../work/lists.js";
import type { ChildStage, LinkStage } from "../work/stages.js";
import type { Work } from "../work/work.js";

// Each item that only one side has in a list is a change of a row, `t`.

interface Changes {
  model: Model;
  selection: Selection;
  rest: string;
  place: Read<string | null>;
  fields: Read<FieldChange<Value>[]>;
}

async function addChanges(work: Work, { model, selection, rest, place, fields }: Changes): Promise<void> {
  const name = readExistingName(selection, model, "t");
  await work.eachRow(selection, rest, (row) => {
    work.findings.differences.add({
      kind: "changed",
      model: model.label,
      ...name(row),
      place: place(row),
      fields: fields(row),
    });
  });
}

export async function findMissingLinks(work: Work, stage: LinkStage): Promise<void> {
  const { owner, link } = stage;
  await new Matcher(work, stage).run();
  const selection = new Selection(work.dialect);
  const target = await readIncomingValues(work, selection, stage, "s", [link.to]);
  const where = and(
    inState("s", "open"),
    isListedBy(stage),
    isExisting("o"),
    isSameRow(owner, "o", columnsOf(work, "t")),
  );
  await addChanges(work, {
    model: owner.model,
    selection,
    rest: `FROM ${stage.name} AS s, ${owner.name} AS o, ${tableOf(owner.model, "t")} WHERE ${where} ORDER BY s.id`,
    place: work.readPlace(selection, "s"),
    fields: (row) => [{ field: link.name, existing: null, incoming: target(row)[0]!, link: true }],
  });
}

export async function findExtraLinks(work: Work, stage: LinkStage): Promise<void> {
  const { owner, link } = stage;
  const unlisted = await isUnlisted(work, stage, "j");
  if (!unlisted) return;
  const selection = new Selection(work.dialect);
  const joined = columnsOf(work, "j");
  const target = readLinkTarget(selection, link, joined(link.to));
  const where = and(ownsLink(work, "t", link, joined), unlisted);
  const order = `${joined(link.from)}, ${joined(link.to)}`;
  await addChanges(work, {
    model: owner.model,
    selection,
    rest: `FROM ${tableOf(link.join, "j")}, ${tableOf(owner.model, "t")} WHERE ${where} ORDER BY ${order}`,
    place: () => null,
    fields: (row) => [{ field: link.name, existing: target(row), incoming: null, link: true }],
  });
}

export async function findStrayChildren(work: Work, stage: ChildStage): Promise<void> {
  const { model, children } = stage;
  const selection = new Selection(work.dialect);
  await addChanges(work, {
    model,
    selection,
    rest: `FROM ${stage.name} AS s, ${tableOf(model, "t")} WHERE ${isStray(work, stage)} ORDER BY s.id`,
    place: work.readPlace(selection, "s"),
    fields: await readFieldChanges(work, selection, stage, [children.field]),
  });
}
