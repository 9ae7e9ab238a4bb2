import type { EmbeddedRule, Field, Generic, TypeResolver } from "../../schema/model.js";
import { DbgraftError } from "../../support/errors.js";
import { tryCell } from "../../values/codec.js";
import { isJson } from "../../values/json-parser.js";
import { type Cell, cellText, type ValueType } from "../../values/value.js";
import { compareSpots, Layer, overlap, type Spot } from "./layer.js";
import { type Hit, hitsOf, topOf } from "./paths.js";
import { Snapshot } from "./snapshots.js";

export interface EmbeddedId {
  target: Field;
  id: string;
  spot: Spot;
  /** It may be no id at all, so it stays as it is if it names no row. */
  isLoose: boolean;
}

/** What it takes to read a snapshot. */
export interface Types {
  resolve: TypeResolver;
  /** The same for the type that the value's own row has. */
  ofRow: (generic: Generic) => ReturnType<TypeResolver>;
}

function hitsInSnapshot(
  top: Layer,
  { snapshot, targets }: EmbeddedRule,
  types: Types,
  note: () => void,
): Iterable<Hit> {
  const reader = new Snapshot(top, targets, types.resolve, note);
  if (!snapshot!.type) return reader.hitsInFixture();
  const key = top.root && types.ofRow(snapshot!.type);
  return key ? reader.hitsInRow(key.model) : [];
}

/**
 * The ids that the rules find in a value, in the order of its text.
 * @param noteUnreadable Is called if a part of the value cannot be read, and is left as it is.
 */
export function findIds(
  cell: NonNullable<Cell>,
  type: ValueType,
  rules: EmbeddedRule[],
  types: Types,
  noteUnreadable?: () => void,
): EmbeddedId[] {
  if (rules.length === 0 || cellText(cell) === "") return [];
  const top = Layer.of(cell, type);
  const ids: EmbeddedId[] = [];
  let isUnreadable = !top;
  for (const rule of top ? rules : []) {
    isUnreadable ||= Boolean(rule.path ?? rule.snapshot) && !top!.root && !isJson(top!.text);
    const hits = rule.snapshot
      ? hitsInSnapshot(top!, rule, types, () => (isUnreadable = true))
      : hitsOf(topOf(top!), rule);
    for (const { layer, span, target, isLoose = false } of hits) {
      isUnreadable ||= layer.isUnreadable;
      const text = layer.isUnreadable ? "" : layer.text.slice(span?.start, span?.end);
      // What cannot be a key of the target, such as a word among numbers, is no id.
      const id = text === "" ? undefined : tryCell(text, target!.column.valueType);
      if (id !== undefined) ids.push({ target: target!, id, spot: layer.spotOf(span), isLoose });
    }
  }
  if (isUnreadable) noteUnreadable?.();
  return withoutRepeats(ids);
}

/** Two rules may find one id, if they agree on its model. */
function withoutRepeats(ids: EmbeddedId[]): EmbeddedId[] {
  const kept: EmbeddedId[] = [];
  for (const found of ids.sort((a, b) => compareSpots(a.spot, b.spot))) {
    const last = kept.at(-1);
    if (!last || !overlap(last.spot, found.spot)) {
      kept.push(found);
    } else if (last.target !== found.target || last.id !== found.id) {
      const readings = [last, found].map(({ target, id }) => `${target.model.label} ${id}`).join(" and as ");
      throw new DbgraftError("CONFIG", `the config's rules read one place as ${readings}.`);
    }
  }
  return kept;
}
