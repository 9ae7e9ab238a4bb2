import { type Command, Option } from "commander";
import type { InspectOptions, InspectReport, ModelInfo } from "../inspect/inspect.js";
import { addExamples, runs } from "./common.js";
import { table } from "./terminal.js";

function rowsOf({ model, naturalKey, primaryKey, alwaysAppended, relations }: ModelInfo): string[][] {
  const key = naturalKey ? (naturalKey.expanded ?? naturalKey.fields).join(", ") : "none";
  const byPrimaryKey = alwaysAppended ? "always appended" : `matched by ${primaryKey.join(", ")}`;
  const origin = naturalKey ? naturalKey.origin + (naturalKey.expanded ? "" : "; for matching only") : byPrimaryKey;
  const [first = "", ...others] = relations.map(({ name, kind, targets }) => {
    return `${name} -> ${targets.join(" | ") || "any model"}${kind === "foreign key" ? "" : ` (${kind})`}`;
  });
  return [[model, key, origin, first], ...others.map((relation) => ["", "", "", relation])];
}

function toTable({ models, leftOut }: InspectReport): string {
  const appended = models.filter((info) => info.alwaysAppended).map((info) => info.model);
  const undeclared = models.flatMap(({ model, undeclaredReferences }) =>
    undeclaredReferences.map((name) => `${model}.${name}`),
  );
  const notes = [
    undeclared.length > 0 &&
      `These look like references, but a merge cannot remap them until the config says to what: ${undeclared.join(", ")}.`,
    appended.length > 0 &&
      `No natural key identifies the rows of these models, so a merge always appends them: ${appended.join(", ")}.`,
    leftOut.length > 0 &&
      `Left out of dumps unless named: ${leftOut.map(({ model, reason }) => `${model} (${reason})`).join(", ")}.`,
  ];
  const text = table(["model", "natural key", "from", "relations"], models.flatMap(rowsOf));
  return text + notes.map((note) => (note ? `\n${note}\n` : "")).join("");
}

const RENDERERS = {
  table: () => Promise.resolve(toTable),
  json: () => Promise.resolve((report: InspectReport) => `${JSON.stringify(report, null, 2)}\n`),
  mermaid: async () => (await import("../inspect/mermaid.js")).toMermaid,
  config: async () => (await import("../inspect/starting-config.js")).toStartingConfig,
};

export function addInspect(program: Command): void {
  const command = program
    .command("inspect")
    .description("show the models, their natural keys and their relations")
    .argument("[label...]", "models or applications (default: all)")
    .addOption(new Option("--format <format>", "how to show them").choices(Object.keys(RENDERERS)).default("table"));
  runs<InspectOptions & { format?: keyof typeof RENDERERS }>(
    command,
    async (labels, { format = "table", ...options }, terminal) => {
      const { inspectSchema } = await import("../inspect/inspect.js");
      const report = await inspectSchema({ ...options, labels }, terminal.observer);
      await terminal.print((await RENDERERS[format]())(report));
    },
  );
  addExamples(command, [
    ["How would rows be matched?", "inspect --database app.db"],
    ["Start a config", "inspect --database app.db --format config > dbgraft.config.yaml"],
  ]);
}
