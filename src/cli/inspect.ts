import { type Command, Option } from "commander";
import type { Inspection, InspectOptions } from "../inspect/inspect.js";
import { addExamples, runs } from "./common.js";

type Renderer = (inspection: Inspection, width: number) => string;

const RENDERERS = {
  table: async () => (await import("../inspect/table.js")).toTable,
  json: () => Promise.resolve(({ report }) => `${JSON.stringify(report, null, 2)}\n`),
  mermaid: async () => (await import("../inspect/mermaid.js")).toMermaid,
  config: async () => (await import("../inspect/starting-config.js")).toStartingConfig,
} satisfies Record<string, () => Promise<Renderer>>;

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
      const inspection = await inspectSchema({ ...options, labels }, terminal.observer);
      const render: Renderer = await RENDERERS[format]();
      await terminal.print(render(inspection, terminal.width));
    },
  );
  addExamples(command, [
    ["How would rows be matched?", "inspect --database app.db"],
    ["Start a config", "inspect --database app.db --format config > dbgraft.config.yaml"],
  ]);
}
