import type { Command } from "commander";
import type { Command as CommandName, MergeOptions } from "../load/options.js";
import type { Outcome } from "../load/report/outcome.js";
import { collect, EXIT, runs } from "./common.js";
import type { Terminal } from "./terminal.js";

/** What loaddata, appenddata and diff have in common. */
export function readsFixtures(command: Command): Command {
  return command
    .argument("<fixture...>", "files, globs, folders, bare names, or - for standard input")
    .option("--format <format>", "json, jsonl, yaml or xml (default: by extension, else by content)")
    .option("--app <name>", "look for bare names only in this application's fixtures")
    .option("-e, --exclude <label>", "leave out a model or application", collect)
    .option("-i, --ignorenonexistent", "skip unknown models and fields")
    .option("--encoding <name>", "the files' encoding, if it is neither UTF-8 nor UTF-16")
    .option("--report <file>", "write the result as JSON; - for standard output");
}

export function writesRows(command: Command): Command {
  return readsFixtures(command)
    .option("--validate", "run the Sequelize models' validators first")
    .option("--no-triggers", "keep triggers from firing (SQLite and PostgreSQL)")
    .option("--dry-run", "report what would happen, and change nothing");
}

async function show(outcome: Outcome, terminal: Terminal, printsResult: boolean): Promise<void> {
  const { conflictText, differenceText, questionText, summaryText } = await import("./outcome-text.js");
  if (outcome.status === "questions") terminal.error(questionText(outcome, terminal.width));
  else if (outcome.status === "conflicts") terminal.error(conflictText(outcome));
  else if (printsResult) {
    await terminal.print(outcome.rules.policy.writes ? summaryText(outcome, terminal.width) : differenceText(outcome));
  }
}

export function runsPipeline(command: Command): void {
  runs<MergeOptions>(command, async (fixtures, options, terminal) => {
    const { load } = await import("../load/load.js");
    const printReport =
      options.report === "-" ? (json: Iterable<string>) => terminal.print(json).catch(ignoreClosedPipe) : undefined;
    const name = command.name() as CommandName;
    const outcome = await load({
      command: name,
      fixtures,
      options,
      observer: terminal.observer,
      keepsAll: false,
      printReport,
    });
    await show(outcome, terminal, !printReport && !terminal.isQuiet).catch(ignoreClosedPipe);
    outcome.close();
    return outcome.needsAttention ? EXIT.attention : EXIT.done;
  });
}

/** The exit status has to tell of the work, whether or not anyone reads the result. */
function ignoreClosedPipe(error: NodeJS.ErrnoException): void {
  if (error.code !== "EPIPE") throw error;
}
