import type { Command } from "commander";
import { addExamples } from "./common.js";
import { readsFixtures, runsPipeline } from "./fixtures.js";

export function addDiff(program: Command): void {
  const command = readsFixtures(
    program.command("diff").description("show how the database differs from fixtures; exits 3 if it does"),
  ).option("--source <name>", "find rows by the record of merges from this source");
  runsPipeline(command);
  addExamples(command, [
    ["Has the reference data drifted?", "diff fixtures/reference.yaml --database staging"],
    ["Every difference, as JSON", "diff app.json --report -"],
  ]);
}
