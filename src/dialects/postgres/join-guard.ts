import type { Driver } from "./driver.js";

/** As EXPLAIN gives it. */
interface PlanNode {
  "Node Type": string;
  "Parent Relationship"?: string;
  "Total Cost": number;
  Plans?: PlanNode[];
}

/** Among fewer rows, even comparing each with each is quick. */
const WORTH_GUARDING = 2000;
/** What costs more is a scan, and not a probe of an index. */
const PROBE_COST = 100;

/** The cost of the scans that a plan repeats for each row of another table. */
function repeatedCost({ "Node Type": type, Plans: parts = [] }: PlanNode): number {
  const inner = type === "Nested Loop" ? parts.find((part) => part["Parent Relationship"] === "Inner") : undefined;
  const own = inner && inner["Total Cost"] > PROBE_COST ? inner["Total Cost"] : 0;
  return parts.reduce((total, part) => total + repeatedCost(part), own);
}

/**
 * The planner expects one row from a join on several columns, or of a state that its sample has missed. It then scans
 * a temporary table once for each, which takes hours if they are thousands. Nested loops cannot simply be switched
 * off, since they are how a small fixture finds its rows in a large table.
 */
export class JoinGuard {
  /** How many rows have been sent to temporary tables. */
  rows = 0;

  constructor(private readonly driver: Driver) {}

  /** Runs a statement under the plan that costs less if the planner is wrong. It must fire no trigger. */
  async run<Result>(statement: string, run: () => Promise<Result>): Promise<Result> {
    if (this.rows < WORTH_GUARDING) return run();
    const chosen = await this.explain(statement);
    if (repeatedCost(chosen) === 0) return run();
    await this.allowLoops(false);
    if (this.worstCost(await this.explain(statement)) > this.worstCost(chosen)) await this.allowLoops(true);
    // After a failure, the rollback restores the setting.
    const result = await run();
    await this.allowLoops(true);
    return result;
  }

  private worstCost(plan: PlanNode): number {
    return plan["Total Cost"] + this.rows * repeatedCost(plan);
  }

  private async explain(statement: string): Promise<PlanNode> {
    const { rows } = await this.driver.query(`EXPLAIN (FORMAT JSON) ${statement}`);
    return (JSON.parse(rows[0]![0]!) as [{ Plan: PlanNode }])[0].Plan;
  }

  private async allowLoops(isAllowed: boolean): Promise<void> {
    await this.driver.query(`SET LOCAL enable_nestloop = ${isAllowed}`);
  }
}
