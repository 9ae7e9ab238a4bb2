import { type Command, InvalidArgumentError, Option } from "commander";
import { codeOf, DbgraftError, messageOf } from "../support/errors.js";
import { reserveStandardOutput } from "./output.js";
import { Terminal } from "./terminal.js";

export const EXIT = { done: 0, failed: 1, usage: 2, attention: 3 } as const;

const EXIT_BY_CODE: Record<string, number> = { USAGE: EXIT.usage, CONFLICT: EXIT.attention };

/** For an option that may be repeated. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function wholeNumber(value: string): number {
  if (!/^\d+$/.test(value)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(value);
}

export function addExamples(command: Command, examples: [comment: string, command: string][]): void {
  const lines = examples.map(([comment, line]) => `  # ${comment}\n  dbgraft ${line}`);
  command.addHelpText("after", `\nExamples:\n${lines.join("\n")}`);
}

type Action<Options> = (names: string[], options: Options, terminal: Terminal) => Promise<number | void>;

/** Adds the options that every command has, and the one place where errors become messages and exit statuses. */
export function runs<Options>(command: Command, action: Action<Options>): void {
  command
    .optionsGroup("Common options:")
    .option("--database <database>", "a URL, a SQLite path, or a name from the config")
    .option("--models <path>", "the module that exports your Sequelize instance, or Django's manage.py")
    .option("--config <path>", "the config file (default: the nearest dbgraft.config.*)")
    .addOption(
      new Option("-v, --verbosity <level>", "0 quiet, 2 steps, 3 SQL").choices(["0", "1", "2", "3"]).default("1"),
    )
    .option("--traceback", "show the stack trace of an error")
    .option("--no-color", "write no colours")
    .helpOption("-h, --help", "show this help")
    .action(async () => {
      const { verbosity, color, traceback, ...all } = command.opts<Record<string, unknown>>();
      const terminal = new Terminal({ verbosity: Number(verbosity), color: color === true });
      reserveStandardOutput();
      // A flag that was not given must not outrank a profile.
      const options = Object.fromEntries(
        Object.entries(all).filter(([name]) => command.getOptionValueSource(name) !== "default"),
      );
      try {
        process.exitCode = (await action(command.args, options as Options, terminal)) ?? EXIT.done;
      } catch (error) {
        process.exitCode = explain(error, terminal, traceback === true);
      }
      terminal.endProgress();
    });
}

function explain(error: unknown, terminal: Terminal, showsStack: boolean): number {
  // The reader has all that it wants, as `head` has.
  if (codeOf(error) === "EPIPE") return EXIT.done;
  terminal.error(describeError(error, showsStack));
  for (let cause = error; showsStack && cause instanceof Error; cause = cause.cause) {
    terminal.say(cause.stack ?? cause.message);
  }
  return EXIT_BY_CODE[codeOf(error) ?? ""] ?? EXIT.failed;
}

function describeError(error: unknown, showsStack: boolean): string {
  if (error instanceof DbgraftError) return error.message;
  const isFailedWrite = error instanceof Error && "syscall" in error && error.syscall === "write";
  if (isFailedWrite) return `cannot write the output: ${error.message}`;
  const advice = showsStack ? "" : "\nThis may be a bug in dbgraft. --traceback shows where it happened.";
  return messageOf(error) + advice;
}
