import { finished } from "node:stream/promises";
import type { Client, DatabaseError, QueryArrayConfig } from "pg";
import { codeOf, DbgraftError, type ErrorCode, messageOf, withFacts } from "../../support/errors.js";
import type { Observer } from "../../support/observer.js";
import { Queue } from "../../support/streams.js";
import { abbreviate } from "../../support/text.js";
import { bind, unbind } from "../bind.js";
import { BulkError, type Row } from "../session.js";

/** Every value stays the text that the server sent, whatever parsers the application has registered. */
const AS_TEXT = { getTypeParser: () => (text: string) => text } as QueryArrayConfig["types"];

/** By the start of SQLSTATE; the first that fits. */
const CODES: [RegExp, ErrorCode][] = [
  [/^23505/, "CONFLICT"],
  [/^(23|P0)/, "CONSTRAINT"],
  [/^22/, "VALUE"],
  [/^(55P03|40)/, "LOCKED"],
  [/^(08|57P)/, "CONNECTION"],
  [/^[\dA-Z]{2}[\dP]/, "DATABASE"],
];

const NOT_NULL_VIOLATION = "23502";
const OUT_OF_MEMORY = "53200";
const QUERY_CANCELED = "57014";

export class Driver {
  /** The setting, where it is not off. */
  statementTimeout?: string;
  private readonly queue = new Queue();
  private lastFailure?: DbgraftError;

  constructor(
    private readonly client: Client,
    private readonly observer: Observer,
  ) {}

  query(statement: string): Promise<{ rows: Row[]; rowCount: number | null }> {
    return this.inTurn(() => this.client.query<Row>(this.prepare(statement)));
  }

  /** Hands over each row as it arrives, so that none has to wait in memory for the others. */
  eachRow(statement: string, onRow: (row: Row) => void): Promise<void> {
    return this.inTurn(() => {
      const { Query } = this.client.constructor as unknown as typeof import("pg");
      const query = new Query(this.prepare(statement));
      let failure: Error | undefined;
      return new Promise((resolve, reject) => {
        query.on("row", (row: Row) => {
          try {
            if (!failure) onRow(row);
          } catch (error) {
            failure = error as Error;
          }
        });
        query.on("end", () => (failure ? reject(failure) : resolve())).on("error", reject);
        this.client.query(query);
      });
    });
  }

  /** The rows of a catalog query, as objects. */
  async objects<Result>(statement: string): Promise<Result[]> {
    const { rows } = await this.query(`SELECT coalesce(json_agg(found), '[]') FROM (${statement}) AS found`);
    return JSON.parse(rows[0]![0]!) as Result[];
  }

  async copy(statement: string, data: string): Promise<void> {
    const { from } = await import("pg-copy-streams");
    const { sql } = unbind(statement);
    this.observer.statement(sql);
    await this.inTurn(
      () =>
        new Promise((resolve, reject) =>
          this.client.query(from(sql)).on("finish", resolve).on("error", reject).end(data),
        ),
    );
  }

  /** Sends a query's rows to a COPY on another connection. Returns how many they are. */
  async pipe(select: string, target: Driver, statement: string): Promise<number> {
    const { from, to } = await import("pg-copy-streams");
    // COPY takes no parameters, so they wait in settings.
    const settingOf = (position: number): string => `'dbgraft.value_${position}'`;
    const { sql, values } = unbind(
      `COPY (${select}) TO STDOUT`,
      (position) => `current_setting(${settingOf(position)})`,
    );
    const settings = values.map((value, at) => `set_config(${settingOf(at + 1)}, ${bind(value)}, true)`);
    if (settings.length > 0) await this.query(`SELECT ${settings.join(", ")}`);
    const receiving = unbind(statement).sql;
    this.observer.statement(sql);
    target.observer.statement(receiving);
    return this.inTurn(async () => {
      const rows = this.client.query(to(sql));
      const sent = finished(rows);
      const received = target.inTurn(() => {
        const copy = target.client.query(from(receiving));
        // Either connection takes further statements only once its own has ended.
        sent.catch(() => copy.end());
        return finished(rows.pipe(copy)).finally(() => rows.resume());
      });
      for (const end of await Promise.allSettled([sent, received])) if (end.status === "rejected") throw end.reason;
      return rows.rowCount;
    });
  }

  private prepare(statement: string): QueryArrayConfig {
    const { sql, values } = unbind(statement, (position) => `$${position}`);
    this.observer.statement(sql);
    return { text: sql, values, rowMode: "array", types: AS_TEXT };
  }

  /** pg wants one statement at a time, and a stream fetches ahead while other statements run. */
  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.queue.run(() =>
      work().catch((error: unknown) => {
        // After one failure the server refuses all else, which says nothing of the cause.
        if (codeOf(error) !== "25P02" || !this.lastFailure) this.lastFailure = explain(error, this.statementTimeout);
        throw this.lastFailure;
      }),
    );
  }
}

function explain(cause: unknown, statementTimeout?: string): DbgraftError {
  if (cause instanceof DbgraftError) return cause;
  const { severity, detail, hint, where, code: state = "" } = cause as Partial<DatabaseError>;
  // Only what the server sent has a severity.
  const code = severity ? (CODES.find(([pattern]) => pattern.test(state))?.[1] ?? "DATABASE") : "CONNECTION";
  const details = detail ? ` (${abbreviate(detail.replace(/\.$/, ""), 200)})` : "";
  const message = abbreviate(messageOf(cause), 300) + details;
  if (code === "CONNECTION") return new DbgraftError(code, `lost the connection to PostgreSQL: ${message}`, { cause });
  if (state === QUERY_CANCELED && statementTimeout) {
    const advice =
      "To lift it for this run, set PGOPTIONS='-c statement_timeout=0', or run SET LOCAL in your own transaction.";
    return new DbgraftError(code, `${message}. The server's statement_timeout is ${statementTimeout}. ${advice}`, {
      cause,
    });
  }
  if (state === OUT_OF_MEMORY && hint) {
    return new DbgraftError(code, `${message}. ${hint} Each table takes some, so fewer models at a time need less.`, {
      cause,
    });
  }
  // The server tells the line of a COPY in no other way.
  const [, line, copied] = /COPY dbgraft_tmp_\d+, line (\d+)(?:, column (\w+))?/.exec(where ?? "") ?? [];
  if (line) return new BulkError(message, Number(line) - 1, copied);
  // The values are in the detail, and all that tells two exceptions of a trigger apart is their words.
  const violation = { rule: messageOf(cause), isNull: state === NOT_NULL_VIOLATION };
  return withFacts(new DbgraftError(code, message, { cause }), { violation });
}
