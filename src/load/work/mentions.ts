import { type Column, plainColumn } from "../../schema/catalog.js";
import type { Field } from "../../schema/model.js";
import { WorkTable } from "./table.js";

const PARTS = ["owner", "start", "end", "isQuoted", "id", "text", "storage", "found"] as const;
export type MentionPart = (typeof PARTS)[number];
const NUMBERS: MentionPart[] = ["owner", "start", "end", "isQuoted"];

/**
 * The ids that stand inside one field's values: a row for each, in the order of their owners and their spans.
 * An owner's first row also has the `text` that the spans count in, since an engine may respell what is staged.
 */
export class MentionStage extends WorkTable {
  constructor(
    readonly owner: WorkTable,
    readonly field: Field,
  ) {
    const { dialect, model } = owner;
    const { integer, text } = dialect.types;
    const values = PARTS.map((part): Field => {
      const column = NUMBERS.includes(part) ? plainColumn(part, integer, "integer") : plainColumn(part, text, "text");
      // Messages speak of the field that holds the ids.
      return { name: field.name, attribute: field.attribute, model, column };
    });
    super(dialect, model, values, [], [values[PARTS.indexOf("found")]!]);
  }

  part(name: MentionPart): Field {
    return this.values[PARTS.indexOf(name)]!;
  }

  setPart(row: string[], name: MentionPart, text: string): void {
    this.set(row, PARTS.indexOf(name), text);
  }

  override likelyIndexes(): Column[][] {
    return [];
  }
}
