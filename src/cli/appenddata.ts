import type { Command } from "commander";
import { addExamples } from "./common.js";
import { FIXTURES, HOOKS, mergesRows, runsPipeline } from "./fixtures.js";

export function addAppenddata(program: Command): void {
  const command = mergesRows(
    program
      .command("appenddata")
      .description("merge another database's fixtures in, under new ids")
      .argument(...FIXTURES),
  );
  runsPipeline(command.option(...HOOKS));
  addExamples(command, [
    ["See what a merge would do", "appenddata branch.json --database main.db --dry-run"],
    ["Merge, so that it can be repeated", "appenddata branch.json --database main.db --source branch"],
    ["Settle conflicts", "appenddata branch.json --on-conflict keep --on-conflict products=newer:updated_at"],
  ]);
}
