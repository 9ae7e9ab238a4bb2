import { BATCH_ROWS } from "../support/limits.js";
import { bind } from "./bind.js";
import type { Driver } from "./sqlite/driver.js";
import { openScratch } from "./scratch.js";

export interface ForestNode<Data> {
  key: string;
  parent: string | null;
  /** If no node has that key, this one is a root. */
  parentIsOptional: boolean;
  /** Roots with the same text come together. */
  group: string;
  data: Data;
}

/** The same walk on every engine, with no limit on depth: a queue that is ordered deepest first is a stack. */
const WALK = `
  CREATE TABLE walk AS WITH RECURSIVE visit (level, grouping, position, key, data) AS (
    SELECT 0, grouping, rowid, key, data FROM node
    WHERE parent IS NULL OR (optional AND parent NOT IN (SELECT key FROM node)) UNION ALL
    SELECT level + 1, '', node.rowid, node.key, node.data FROM visit JOIN node ON node.parent = visit.key
    ORDER BY 1 DESC, 2, 3)
  SELECT level, key, data FROM visit`;

/** Nodes and their parents, on disk, to be read back depth first. Siblings keep the order in which they came. */
export class Forest<Data> {
  private constructor(
    private readonly driver: Driver,
    readonly close: () => Promise<void>,
  ) {}

  static async create<Data>(): Promise<Forest<Data>> {
    const { driver, close } = await openScratch(
      "CREATE TABLE node (key TEXT UNIQUE, parent TEXT, optional, grouping TEXT, data TEXT)",
      "CREATE INDEX node_parent ON node (parent)",
    );
    return new Forest(driver, close);
  }

  /** A node replaces an earlier one with its key. */
  async add(nodes: ForestNode<Data>[]): Promise<void> {
    const rows = nodes.map((node) => [
      node.key,
      node.parent,
      node.parentIsOptional,
      node.group,
      JSON.stringify(node.data),
    ]);
    const columns = [0, 1, 2, 3, 4].map((position) => `value ->> ${position}`).join(", ");
    await this.driver.run(
      `INSERT OR REPLACE INTO node SELECT ${columns} FROM json_each(${bind(JSON.stringify(rows))})`,
    );
  }

  /** Of these nodes, those that the forest has under another parent. */
  async standingElsewhere(nodes: ForestNode<Data>[]): Promise<ForestNode<Data>[]> {
    const pairs = bind(JSON.stringify(nodes.map(({ key, parent }) => [key, parent])));
    const found = await this.driver.all<{ position: number }>(
      `SELECT pair.key AS position FROM json_each(${pairs}) AS pair JOIN node ON node.key = pair.value ->> 0
      WHERE node.parent IS NOT pair.value ->> 1`,
    );
    return found.map(({ position }) => nodes[position]!);
  }

  /** Finds the order. Returns a node that no root leads to, if there is one. */
  async arrange(): Promise<Data | undefined> {
    await this.driver.run(WALK);
    const [lost] = await this.driver.all<{ data: string }>(
      "SELECT data FROM node WHERE key NOT IN (SELECT key FROM walk) ORDER BY rowid DESC LIMIT 1",
    );
    return lost && (JSON.parse(lost.data) as Data);
  }

  /** Roots are at level 0. */
  async *depthFirst(): AsyncIterable<{ level: number; data: Data }[]> {
    for (let done = 0; ; done += BATCH_ROWS) {
      const rows = await this.driver.all<{ level: number; data: string }>(
        `SELECT level, data FROM walk WHERE rowid > ${done} ORDER BY rowid LIMIT ${BATCH_ROWS}`,
      );
      if (rows.length === 0) return;
      yield rows.map(({ level, data }) => ({ level, data: JSON.parse(data) as Data }));
    }
  }
}
