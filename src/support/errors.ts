/** What went wrong, in terms a program can rely on. */
export type ErrorCode =
  | "USAGE"
  | "CONFIG"
  | "CONNECTION"
  | "FILE"
  | "FIXTURE"
  | "VALUE"
  | "REFERENCE"
  | "CONFLICT"
  | "CONSTRAINT"
  | "VALIDATION"
  | "LOCKED"
  | "DATABASE";

/** Every failure that dbgraft foresees. Its message is written for the user. */
export class DbgraftError extends Error {
  override readonly name = "DbgraftError";
  /** With the code CONFLICT, the report that lists the conflicts. */
  report?: object;

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

/** Puts a place in front of a foreseen error. Anything else is a bug, and passes through. */
export function located(error: unknown, place: string, code?: ErrorCode): unknown {
  if (!(error instanceof DbgraftError)) return error;
  return new DbgraftError(code ?? error.code, `${place}: ${error.message}`, { cause: error.cause });
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The `code` that Node and the drivers put on their errors. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}
