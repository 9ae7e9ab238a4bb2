import type { Assignment } from "../../dialects/dialect.js";
import { type Read, Selection } from "../../query/selection.js";
import type { Column } from "../../schema/catalog.js";
import { located } from "../../support/errors.js";
import { toCell } from "../../values/codec.js";
import { type Cell, type Storage, Stored } from "../../values/value.js";
import type { MentionPart, MentionStage } from "../work/mentions.js";
import type { Work } from "../work/work.js";
import { whereIs } from "./verify-lookups.js";

/** One value, as its ids are replaced from left to right. */
class Rewrite {
  private done = "";
  private position = 0;

  constructor(
    readonly owner: string,
    readonly place: string,
    private readonly text: string,
    private readonly storage: Storage | null,
  ) {}

  replace(start: number, end: number, id: string, isQuoted: boolean): void {
    const isBareUuid = /^"?[\da-f]{32}"?$/i.test(this.text.slice(start, end));
    const spelled = isBareUuid ? id.replaceAll("-", "") : id;
    this.done += this.text.slice(this.position, start) + (isQuoted ? JSON.stringify(spelled) : spelled);
    this.position = end;
  }

  /** Undefined if nothing was replaced. */
  result({ valueType }: Column): Cell | undefined {
    if (this.position === 0) return undefined;
    const text = this.done + this.text.slice(this.position);
    return toCell(new Stored(this.storage ?? "json", text), valueType);
  }
}

/** Puts the keys that have been found in place of the ids inside a field's values. No other byte changes. */
export async function rewriteMentions(work: Work, stage: MentionStage): Promise<void> {
  const { owner, field } = stage;
  const changed = await work.upload([{ ...field.column, name: "rewritten" }], rewrittenValues(work, stage));
  if (changed === undefined) return;
  const set: Assignment[] = [[owner.valueColumn(field), "v.rewritten"]];
  await work.update(owner, "w", { set, from: [`${changed} AS v`], where: "v.id = w.id" });
}

/** The owner's id and its new value, as tokens. */
async function* rewrittenValues(work: Work, stage: MentionStage): AsyncIterable<string[][]> {
  const { column } = stage.field;
  const encode = work.dialect.encoder(column);
  const selection = new Selection(work.dialect);
  const read = (part: MentionPart): Read<string | null> => selection.text(stage.value("m", stage.part(part)));
  const readers = {
    owner: read("owner"),
    start: read("start"),
    end: read("end"),
    isQuoted: read("isQuoted"),
    id: read("id"),
    text: read("text"),
    storage: read("storage"),
    found: read("found"),
  };
  const place = work.readPlace(selection, "m");

  function tokensOf(rewrite: Rewrite | undefined): string[][] {
    try {
      const cell = rewrite?.result(column);
      return cell ? [[rewrite!.owner, encode(cell)]] : [];
    } catch (error) {
      throw located(error, `${rewrite!.place}: ${whereIs(stage, [stage.field])}, with its new ids`);
    }
  }

  let current: Rewrite | undefined;
  for await (const rows of work.session.stream(selection.columns, `FROM ${stage.name} AS m ORDER BY m.id`)) {
    const finished: string[][] = [];
    for (const row of rows) {
      const text = readers.text(row);
      if (text !== null) {
        finished.push(...tokensOf(current));
        current = new Rewrite(readers.owner(row)!, place(row), text, readers.storage(row) as Storage | null);
      }
      const found = readers.found(row);
      if (found === null || found === readers.id(row)) continue;
      current!.replace(Number(readers.start(row)), Number(readers.end(row)), found, readers.isQuoted(row) === "1");
    }
    yield finished;
  }
  yield tokensOf(current);
}
