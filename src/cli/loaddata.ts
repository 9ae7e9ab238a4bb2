import type { Command } from "commander";
import { addExamples } from "./common.js";
import { FIXTURES, HOOKS, runsPipeline, writesRows } from "./fixtures.js";

export function addLoaddata(program: Command): void {
  const command = writesRows(
    program
      .command("loaddata")
      .description("load fixtures, keeping their ids and updating rows that have them")
      .argument(...FIXTURES),
  );
  runsPipeline(command.option(...HOOKS));
  addExamples(command, [
    ["Restore a dump", "loaddata app.json --database app.db"],
    ["A folder of fixtures, through Sequelize models", "loaddata fixtures/ --models models/index.js --validate"],
  ]);
}
