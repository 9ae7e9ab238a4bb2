import { and, or } from "../../query/sql.js";
import type { Field } from "../../schema/model.js";
import { keepsRawValue } from "../work/lookup.js";
import type { Slot, WorkTable } from "../work/table.js";
import type { Work } from "../work/work.js";

/** One table that a slot's ids may be in, and which of its keys give the values. */
interface SlotSource {
  slot: Slot;
  source: WorkTable;
  keys: Field[];
}

const MOST_JOINED = 8;

/**
 * Copies the keys that have been found into the fields that refer to them.
 * @param again Rows that already have the right value are skipped.
 */
export async function applySlots(work: Work, table: WorkTable, slots: Slot[], again = false): Promise<void> {
  const all = slots.flatMap((slot) => [...slot.sources].map(([source, keys]) => ({ slot, source, keys })));
  // Each statement rewrites its rows, so the slots that every row uses share one.
  const isUsedByAll = ({ slot }: SlotSource): boolean =>
    !slot.dependency && slot.sources.size === 1 && slot.uses === table.rows;
  const shared = again ? [] : all.filter(isUsedByAll).slice(0, MOST_JOINED);
  if (shared.length > 0) await copyKeys(work, table, shared, again);
  for (const single of all.filter((one) => !shared.includes(one))) await copyKeys(work, table, [single], again);
}

export function applyAllSlots(work: Work, table: WorkTable): Promise<void> {
  return applySlots(work, table, table.slots);
}

async function copyKeys(work: Work, table: WorkTable, sources: SlotSource[], onlyChanges: boolean): Promise<void> {
  const { dialect, rules } = work;
  const values = sources.flatMap(({ slot, source, keys }, at) =>
    slot.fields.map((field, part) => {
      const key = keys[part]!;
      const found = dialect.convert(source.key(`l${at}`, key), key.column, field.column);
      return { field, sql: keepsRawValue(rules, source) ? `coalesce(${found}, ${table.value("w", field)})` : found };
    }),
  );
  const joins = sources.map(({ slot }, at) => `l${at}.id = w.${slot.column}`);
  const differs = values.map(({ field, sql }) => dialect.differs(field.column, table.value("w", field), `(${sql})`));
  await work.update(table, "w", {
    set: values.map(({ field, sql }) => [table.valueColumn(field), sql]),
    from: sources.map(({ source }, at) => `${source.name} AS l${at}`),
    where: and(...joins, onlyChanges && or(...differs)),
    isLarge: table.isLarge,
  });
}
