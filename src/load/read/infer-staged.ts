import type { RowSource } from "../../infer/evidence.js";
import { inferReferences, mayChangeKeys } from "../../infer/infer.js";
import type { Inference } from "../../infer/inference.js";
import type { Project } from "../../project.js";
import { homeOf } from "../../schema/references.js";
import type { Rules } from "../rules.js";
import type { Staged } from "../work/staged.js";

/** The staged rows as inference reads them. */
function stagedRows({ stages, lookups }: Staged): RowSource {
  // A natural key may hold raw ids too, also where its model has no objects.
  const byKey = lookups.filter(({ by }) => by === "natural key");
  const tables = new Map(
    [...byKey, ...stages.values()].filter(({ rows }) => rows > 0).map((table) => [table.model, table]),
  );
  return {
    table: (model) => tables.get(model)?.name,
    column(field) {
      const table = tables.get(field.model)!;
      return table.values.includes(field) ? table.value("r", field) : "NULL";
    },
    rowNumber: (model) => (stages.has(model) ? "r.id" : undefined),
    holderOfKey: homeOf,
  };
}

/** Only the files can say what their ids mean, so a reference is inferred only to objects that they hold. */
export async function inferFromStages(project: Project, rules: Rules, staged: Staged): Promise<Inference> {
  const { inferred, questions } = await inferReferences(project, {
    models: project.schema.models.filter((model) => !rules.excluded.has(model)),
    source: stagedRows(staged),
    changesKeys: (model) => mayChangeKeys(model, (home) => rules.renumbers(home)),
    skipsQuestions: !rules.policy.guardsReferences,
  });
  return { inferred: inferred.filter(({ isUnused }) => !isUnused), questions };
}
