import type { Project } from "../../project.js";
import type { Model, Schema } from "../../schema/model.js";
import { distinct } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import type { Rules } from "../rules.js";
import { endsOf } from "../work/ancestors.js";
import { createRecord } from "../work/record-table.js";
import type { Staged } from "../work/staged.js";

export function writtenModels(schema: Schema, rules: Rules, { stages, links, children, markers }: Staged): Model[] {
  const losing = [...rules.pruned, ...markers.map(({ model }) => model)];
  const losesLinks = (join: Model): boolean =>
    join.hidden === "join" && endsOf(join).some(({ reference }) => losing.includes(reference!.model));
  const models = [...stages.values(), ...links.values(), ...children.values()].map(({ model }) => model);
  return distinct([...models, ...losing, ...schema.models.filter(losesLinks)]).filter(
    (model) => !rules.excluded.has(model),
  );
}

/** Keeps other loads out of the database, and other writers out of the tables that are to be written. */
export async function lock(project: Project, rules: Rules, written: Model[]): Promise<void> {
  written.forEach(refuseUnwritable);
  await project.session.lockDatabase();
  if (rules.source !== undefined) await createRecord(project);
  await project.session.lockTables(written.map(({ table }) => table));
}

function refuseUnwritable({ label, table }: Model): void {
  if (table.role !== "view" && table.canRollBack) return;
  const problem =
    table.role === "view" ? "is a view" : "is a table that cannot roll back, so a failure would leave it half written";
  const otherWay = table.role === "data" ? ", or convert it to InnoDB" : "";
  throw new DbgraftError("DATABASE", `${label} ${problem}. Use --exclude ${label}${otherWay}.`);
}
