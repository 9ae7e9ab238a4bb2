import { statSync } from "node:fs";
import type { Column } from "../../schema/catalog.js";
import { remember } from "../../support/collections.js";
import { bind, temporaryName } from "../bind.js";
import type { Pipe } from "../pipe.js";
import { namesOf } from "../session.js";
import type { Driver } from "./driver.js";
import { timestampSpelling } from "./timestamps.js";

const digits = (count: number): string => "[0-9]".repeat(count);

/** Any other value is kept as it is stored also when it is decoded, whatever its class. */
function staysAsStored(column: Column, sql: string): string | undefined {
  const { valueType, epochUnits } = column;
  if (valueType.kind !== "timestamp") return "1 = 1";
  if (epochUnits) return `typeof(${sql}) <> 'text'`;
  const spelling = timestampSpelling(column);
  const zone = valueType.zones?.stored === undefined ? spelling.zone : "";
  const seconds = `????-??-??${spelling.separator}??:??:??`;
  const isSpelled = (fraction: string): string => `${sql} GLOB '${seconds}${fraction}${zone}'`;
  const needsSix = `substr(${sql}, ${21 + spelling.digits}, ${6 - spelling.digits}) + 0 > 0`;
  const usual = isSpelled(spelling.digits > 0 ? `.${digits(spelling.digits)}` : "");
  return `(${usual} OR ${isSpelled(`.${digits(6)}`)} AND ${needsSix} OR typeof(${sql}) <> 'text')`;
}

/** The other files that one connection reads. */
export class Attachments {
  private readonly names: string[] = [];
  private readonly pipes = new Map<string, Promise<Pipe | undefined>>();

  constructor(private readonly driver: Driver) {}

  /** @param path Of a file that another connection is reading. */
  pipeFrom(path: string): Promise<Pipe | undefined> {
    // Files of different encodings cannot be attached, and a writer that waits keeps new readers out.
    return remember(this.pipes, path, () => this.attach(path).catch(() => undefined));
  }

  /** Between two transactions. One that writes would lock the attached files too. */
  async detachAll(): Promise<void> {
    for (const name of this.names.splice(0)) await this.driver.run(`DETACH ${name}`);
  }

  private async attach(path: string): Promise<Pipe | undefined> {
    const { driver } = this;
    const name = temporaryName();
    await driver.run(`ATTACH ${bind(path)} AS ${name}`);
    this.names.push(name);
    await driver.all(`SELECT 1 FROM ${name}.sqlite_master LIMIT 1`);
    // Both connections have to see the same rows. The first keeps writers out, or else keeps their commits in this log.
    if (statSync(`${path}-wal`, { throwIfNoEntry: false })?.size) return undefined;
    return {
      isAttached: true,
      tableSql: (table) => `${name}.${table.ownRowsSql}`,
      staysAsStored,
      async copy(into, columns, select) {
        await driver.run(`INSERT INTO ${into} (${namesOf(columns)}) ${select}`);
      },
    };
  }
}
