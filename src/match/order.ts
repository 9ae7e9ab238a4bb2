import type { Field } from "../schema/model.js";
import { fieldsOfParts, matchedFields, uniqueFieldSets } from "../schema/natural-keys.js";
import { EmbeddedIdStage } from "../stage/tables/embedded-ids.js";
import { Lookup, lookupsOf } from "../stage/tables/lookup.js";
import { Stage } from "../stage/tables/stages.js";
import type { Pointer, WorkTable } from "../stage/tables/table.js";
import { DbgraftError } from "../support/errors.js";
import { dependencyGroups, type Group } from "../support/graph.js";
import { renamedField } from "./decisions/rename.js";
import type { Match } from "./result.js";

/** The references of a work table that have to be resolved before its rows can be matched, or found by others. */
export type Early = (table: WorkTable) => Pointer[];

/**
 * A table is taken after those that its identity depends on. Other references wait until all rows are known, which is
 * why their order and their cycles do not matter.
 */
export function orderTables(match: Match): { groups: Group<WorkTable>[]; early: Early } {
  const { stages, lookups, embeddedIds } = match;
  const naming = new Map<WorkTable, Field[]>([
    ...[...lookups, ...embeddedIds].map((table): [WorkTable, Field[]] => [table, table.values]),
    ...[...stages.values()].map((stage): [WorkTable, Field[]] => [stage, identityFields(match, stage)]),
  ]);
  // Whether a namesake is the same row depends on all that it holds.
  const wanted = (table: WorkTable): Field[] =>
    table instanceof Stage && renamedField(table) ? table.values : naming.get(table)!;
  const early: Early = (table) => pointersToResolve(table, wanted(table));
  function groupsWithout(late: WorkTable[]): Group<WorkTable>[] {
    const isAwaited = (one: EmbeddedIdStage): boolean =>
      (late.includes(one) ? naming.get(one.owner)! : wanted(one.owner)).includes(one.field);
    return dependencyGroups([...naming.keys()], (table) => [
      ...early(table).flatMap((pointer) => [...pointer.sources.keys()]),
      ...embeddedIds.filter((one) => one.owner === table && isAwaited(one)),
      ...(table instanceof Lookup && stages.has(table.model) ? [stages.get(table.model)!] : []),
    ]);
  }
  const inCycles = (groups: Group<WorkTable>[]): EmbeddedIdStage[] =>
    groups.flatMap(({ members, cyclic }) =>
      members.filter((table): table is EmbeddedIdStage => cyclic && table instanceof EmbeddedIdStage),
    );

  const groups = groupsWithout(inCycles(groupsWithout([])));
  const [circular] = inCycles(groups);
  if (!circular) return { groups, early };
  const problem = `${circular.field.name} is part of a key, and holds ids of rows that are found by that key`;
  throw new DbgraftError(
    "CONFIG",
    `config, models.${circular.model.label}: ${problem}. Choose another naturalKey, or null.`,
  );
}

function identityFields({ rules, lookups, ancestor, embeddedIds }: Match, stage: Stage): Field[] {
  const { model, fieldSets } = stage;
  if (ancestor.goesByContent(stage)) return stage.values;
  // Such ids are known only once the rows are matched, so a key that the config states compares them as they come.
  const namesOwnRows = (field: Field): boolean =>
    embeddedIds.some((ids) => ids.field === field && lookupsOf(ids.pointers[0]).some((one) => one.model === model));
  return [
    ...stage.keys,
    ...matchedFields(model),
    ...model.matchKeys.flatMap(({ parts, stated }) =>
      fieldsOfParts(parts).filter((field) => !stated || !namesOwnRows(field)),
    ),
    ...lookups.flatMap((lookup) => (lookup.model === model ? lookup.values : [])),
    ...fieldSets.flatMap((fieldSet) => fieldSet.skipOn ?? fieldSet.onlyChildBy ?? []),
    ...(rules.decisions.models.has(model) ? uniqueFieldSets(model).flat() : []),
  ];
}

function pointersToResolve(table: WorkTable, naming: Field[]): Pointer[] {
  const pointers = table.pointersFor(naming);
  // A composite key overrides its columns' own references, so those come first.
  const isOverridden = (pointer: Pointer): boolean =>
    !pointer.dependency &&
    pointer.sources.size > 0 &&
    pointers.some(({ fields }) => fields.includes(pointer.fields[0]!));
  return table.pointers.filter((pointer) => pointers.includes(pointer) || isOverridden(pointer));
}
