import type { Assignment } from "../dialects/dialect.js";
import { columnsOf } from "../query/rows.js";
import { and, or } from "../query/sql.js";
import { textColumn, upload } from "../query/temporary.js";
import { mayBeJoined } from "../record/outline.js";
import type { Field } from "../schema/model.js";
import { rowKey } from "../schema/natural-keys.js";
import { besideRows, valuesFrom, valuesOf } from "../stage/tables/conditions.js";
import { differsAsKey, updatableFields } from "../stage/tables/fields.js";
import { type Stage, Updates } from "../stage/tables/stages.js";
import type { Cell } from "../values/value.js";
import { isRecounted, type Plan } from "./result.js";
import { isLater } from "./verdicts.js";

/** A matched row that is to be updated. */
export interface RowUpdate {
  id: string;
  different: Field[];
  /** Those of them that stay as they are here. */
  kept: Field[];
  /** Those that get neither side's value. */
  joined?: Map<Field, Cell>;
}

/** Makes the table of a stage's updates, in which each row is what its row in the database will be. */
export async function planUpdates(plan: Plan, stage: Stage, batches: AsyncIterable<RowUpdate[]>): Promise<void> {
  const { session, dialect, rules } = plan;
  const updates = new Updates(stage);
  const everKept = new Set<Field>();
  const documents = stage.values.filter((field) => (rules.knowsAncestors || field.resolutions) && mayBeJoined(field));
  const encoders = documents.map(({ column }) => dialect.encoder(column));
  const joinedColumn = (field: Field): string => `j${documents.indexOf(field)}`;
  const everJoined = new Set<Field>();
  function tokensOf({ id, different, kept, joined }: RowUpdate): string[] {
    for (const field of joined?.keys() ?? []) everJoined.add(field);
    for (const field of different) (kept.includes(field) ? everKept : updates.changing).add(field);
    const flags = kept.length > 0 ? stage.values.map((field) => +kept.includes(field)).join("") : null;
    return [id, stage.encodeText(flags), ...documents.map((field, at) => encoders[at]!(joined?.get(field) ?? null))];
  }
  async function* rows(): AsyncIterable<string[][]> {
    for await (const batch of batches) yield batch.map(tokensOf);
  }
  const columns = documents.map((field) => ({ ...field.column, name: joinedColumn(field) }));
  const planned = await upload(session, [textColumn(dialect, "kept"), ...columns], rows());
  if (planned === undefined) return;

  const ours = columnsOf(dialect, "t");
  const theirs = valuesOf(stage, "s");
  const isKept = (field: Field): string | false =>
    everKept.has(field) && `substr(v.kept, ${stage.values.indexOf(field) + 1}, 1) = '1'`;
  const isCounted = (field: Field): boolean => field.isVersion === true && !rules.policy.copiesExactly;
  const isTaken = (field: Field): boolean =>
    stage.gives("s", [field]) !== undefined &&
    !isRecounted(plan, field) &&
    (field.timestamp !== "created" || rules.policy.copiesExactly);
  const fields = updatableFields(stage).filter((field) => isCounted(field) || isTaken(field));

  function finalValue(field: Field): string {
    // Whoever has read the row before must find that it has changed.
    if (fields.includes(field) && isCounted(field)) return `${ours(field)} + 1`;
    // Messages name an object by the key that it came with.
    if (!fields.includes(field)) return stage.model.primaryKey.includes(field) ? theirs(field) : ours(field);
    const differs = differsAsKey(stage, field);
    const staysIf = [
      stage.hasFieldSet("s", (fieldSet) => !fieldSet.fields.has(field)),
      isKept(field),
      differs && `NOT ${differs}`,
      field.timestamp === "updated" &&
        everKept.size > 0 &&
        and("v.kept IS NOT NULL", isLater(plan, field, ours(field), theirs(field))),
    ];
    const taken = everJoined.has(field) ? `coalesce(v.${joinedColumn(field)}, ${theirs(field)})` : theirs(field);
    return staysIf.some(Boolean) ? `CASE WHEN ${or(...staysIf)} THEN ${ours(field)} ELSE ${taken} END` : taken;
  }

  const copied = stage.columns
    .filter(({ name }) => name !== "state")
    .map(({ name }): Assignment => [name, `s.${name}`]);
  const pointers = stage.pointers.flatMap(({ column, fields: [field] }): Assignment[] =>
    isKept(field!) ? [[column, `CASE WHEN ${isKept(field!)} THEN NULL ELSE s.${column} END`]] : [],
  );
  const rest = besideRows(stage, "matched", "v.id = s.id", `${planned} AS v, ${stage.name} AS s`);
  await updates.fill([...copied, ...valuesFrom(updates, finalValue), ...pointers], rest);
  for (const field of everJoined) {
    updates.joined.set(field, `SELECT v.id FROM ${planned} AS v WHERE v.${joinedColumn(field)} IS NOT NULL`);
  }
  plan.updates.set(stage, updates);
  await plan.changes.update({ table: updates, key: rowKey(stage.model), fields });
}
