import type { Command } from "commander";
import { addExamples, collect } from "./common.js";
import { FIXTURES, HOOKS, runsPipeline, writesRows } from "./fixtures.js";

export function addLoaddata(program: Command): void {
  const command = writesRows(
    program
      .command("loaddata")
      .description("load fixtures, keeping their ids and updating rows that have them")
      .argument(...FIXTURES),
  );
  command.option("--prune <label>", "delete this model's rows that the fixtures lack", collect).option(...HOOKS);
  runsPipeline(command);
  addExamples(command, [
    ["Restore a dump", "loaddata app.json --database app.db"],
    ["Make a table equal to its fixture", "loaddata fixtures/plans.yaml --prune plans"],
    ["A folder of fixtures, through Sequelize models", "loaddata fixtures/ --models models/index.js --validate"],
  ]);
}
