import type { Command } from "commander";
import { addExamples, collect } from "./common.js";
import { runsPipeline, writesRows } from "./fixtures.js";

export function addAppenddata(program: Command): void {
  const command = writesRows(
    program.command("appenddata").description("merge another database's fixtures in, under new ids"),
  )
    .option("--on-conflict <policy>", "[LABEL=]error|keep|update|newer:FIELD (default: error)", collect)
    .option("--source <name>", "record the merge, so that the next from this source is three-way")
    .option("--same-ids <label>", "this model's ids agree in both databases", collect)
    .option("--strict", "write nothing while a column may hold ids that would not follow their rows")
    .option("--dangling <policy>", "stop|detach, for an unconstrained id whose row is gone in the source")
    .option("--map-out <file>", "write each object's old and new id as JSON Lines");
  runsPipeline(command);
  addExamples(command, [
    ["See what a merge would do", "appenddata branch.json --database main.db --dry-run"],
    ["Merge, so that it can be repeated", "appenddata branch.json --database main.db --source branch"],
    ["Settle conflicts", "appenddata branch.json --on-conflict keep --on-conflict products=newer:updated_at"],
  ]);
}
