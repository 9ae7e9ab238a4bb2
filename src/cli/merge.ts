import type { Command } from "commander";
import { addExamples, collect } from "./common.js";
import { mergesRows, runsPipeline } from "./fixtures.js";

export function addMerge(program: Command): void {
  const command = mergesRows(
    program
      .command("merge")
      .description("merge another database into this one; strict, by field, and detaching dangling ids")
      .argument("<other>", "a URL, a SQLite path, or a name from the config; it is only read")
      .argument("[label...]", "models or applications (default: all)"),
  )
    .option("--deletes", "also remove the rows and links that the other side removed")
    .optionsGroup("Choosing rows, which bring all that they need:")
    .option("--where <filter>", "[LABEL:]PATH=VALUE, as for dumpdata", collect)
    .option("--pks <list>", "only these primary keys of one model", collect)
    .option("--follow <path>", "add related rows such as children", collect)
    .option("--with-dependents", "add every row that depends on the chosen ones");
  runsPipeline(command, ([, ...labels]) => ({ labels }));
  addExamples(command, [
    ["See what a merge would do", "merge branch.db --database main.db --dry-run"],
    ["Two copies that both went on", "merge staging.db --database main.db --base backup.db --deletes"],
    ["Merge, so that it can be repeated", "merge postgres://me@branch/shop --database main.db --source branch"],
    ["Move one tenant", "merge old.db tenants --where name=Acme --with-dependents --database new.db"],
  ]);
}
