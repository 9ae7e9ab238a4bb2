import { displayName, readFixture } from "../../input/read.js";
import type { Project } from "../../project.js";
import { undeclaredReferences } from "../../schema/undeclared.js";
import type { MergeOptions } from "../options.js";
import type { Rules } from "../rules.js";
import { Staged } from "../work/staged.js";
import { Intake } from "./intake.js";
import { Uploader } from "./uploader.js";

/** The first step: streams every file into temporary tables. */
export async function stageFixtures(
  project: Project,
  rules: Rules,
  files: string[],
  options: MergeOptions,
): Promise<Staged> {
  const staged = new Staged();
  const { places } = staged;
  const uploader = new Uploader(project.session, places);
  const intake = new Intake({ project, rules, staged, uploader }, options);
  await intake.start();
  try {
    for (const file of files) {
      places.startFile(displayName(file));
      const before = places.items;
      for await (const items of readFixture(file, options)) await intake.take(items);
      if (places.items === before) project.observer.warn(`${displayName(file)} is empty: it holds no objects.`);
    }
    await intake.finish();
  } finally {
    await uploader.settle();
  }
  if (rules.policy.guardsReferences) warnOfUndeclaredReferences(project, rules, staged);
  return staged;
}

/** A column such as `author_id` with no constraint keeps its numbers, while the authors get new ones. */
function warnOfUndeclaredReferences({ schema, observer }: Project, rules: Rules, { stages }: Staged): void {
  for (const { model, shapes } of stages.values()) {
    for (const { field, likely: target } of rules.excluded.has(model) ? [] : undeclaredReferences(schema, model)) {
      const keepsKeys = target && !rules.renumbers(target) && !target.naturalKey;
      if (keepsKeys || !shapes.some(({ fields }) => fields.has(field))) continue;
      const problem = `${model.label}.${field.name} looks like a reference but has no foreign key, so its values do not follow their rows`;
      const advice = `Declare \`references: { ${field.name}: ${target?.label ?? "MODEL"} }\` in the config, or null there if it is plain data.`;
      observer.warn(`${problem}. ${advice}`);
    }
  }
}
