import type { Session } from "../dialects/session.js";
import type { Project } from "../project.js";
import { storedGenericTarget } from "../schema/generic-targets.js";
import type { Field, Generic } from "../schema/model.js";
import { remember } from "../support/collections.js";
import { compareText } from "../support/text.js";
import { Selection } from "./selection.js";
import { columnOf, keyIn, tableOf } from "./sql.js";

export interface TypeInUse {
  /** The type column's value. */
  type: string;
  /** As `genericTarget` gives it. */
  target: Field | null | undefined;
}

const found = new WeakMap<Session, Map<Generic, Promise<TypeInUse[]>>>();

/** The values that a generic key's type column holds, so that a query need not try every model. */
export function typesInUse({ session, schema }: Project, generic: Generic): Promise<TypeInUse[]> {
  const cache = found.get(session) ?? new Map<Generic, Promise<TypeInUse[]>>();
  found.set(session, cache);
  return remember(cache, generic, async () => {
    const selection = new Selection(session.dialect);
    const read = selection.field("r", generic.typeField);
    const rest = `FROM ${tableOf(generic.typeField.model, "r")} GROUP BY ${columnOf(session.dialect, "r", generic.typeField)}`;
    const types = (await session.select(selection.columns, rest)).map(read).filter((type) => typeof type === "string");
    return types.sort(compareText).map((type) => ({ type, target: storedGenericTarget(schema, generic, type) }));
  });
}

/** The condition that a row's generic key has a type whose target passes the test; undefined if no row's has. */
export async function typeCondition(
  project: Project,
  generic: Generic,
  test: (target: Field) => boolean,
): Promise<((alias: string) => string) | undefined> {
  const types = (await typesInUse(project, generic)).filter(({ target }) => target && test(target));
  if (types.length === 0) return undefined;
  const values = types.map(({ type }) => [type]);
  return (alias) => keyIn(project.session.dialect, alias, [generic.typeField], values);
}
