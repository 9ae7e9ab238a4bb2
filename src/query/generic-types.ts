import type { Session } from "../dialects/session.js";
import type { Project } from "../project.js";
import { storedGenericTarget } from "../schema/generic-targets.js";
import type { Field, Generic } from "../schema/model.js";
import { remember } from "../support/collections.js";
import { compareText } from "../support/text.js";
import { Selection } from "./selection.js";
import { columnOf, tableOf } from "./sql.js";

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
