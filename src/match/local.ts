// Rows about the installation, of which each side keeps its own.
import { meetsAny } from "../query/conditions.js";
import type { Side } from "../query/rows.js";
import { and, columnOf, tableOf } from "../query/sql.js";
import type { Graph } from "../references/graph.js";
import { migrationStep } from "../references/infer/table-shapes.js";
import type { Field, Model } from "../schema/model.js";
import { valuesOf } from "../stage/tables/conditions.js";
import type { Staged } from "../stage/tables/staged.js";
import type { Stage } from "../stage/tables/stages.js";

/** What the steps of a table that is built as a migration log say: this side has taken them all, or only some. */
export type LogState = "same" | "behind";

export class LocalRows {
  readonly logs = new Map<Model, LogState>();

  constructor(private readonly staged: Staged) {}

  /** The condition that a row is local; undefined if none of the model's is. */
  private where(model: Model, row: Side): string | undefined {
    const { rules, dialect } = this.staged;
    if (this.logs.get(model) === "same") return and();
    const lists = rules.followsUndeclared ? model.localRows : undefined;
    return lists && meetsAny(dialect, lists, row);
  }

  isShared(model: Model, row: Side): string {
    const isLocal = this.where(model, row);
    return isLocal ? `NOT (${isLocal})` : and();
  }

  /** Once the objects are matched, so that a reference to a local row still finds ours. */
  async setApart(stage: Stage, graph: Graph): Promise<void> {
    const { model } = stage;
    const mayBeLog = this.staged.rules.followsUndeclared && model.settings.local === undefined;
    const step = mayBeLog ? migrationStep(model) : undefined;
    const isAlone = step && graph.to(model).every(({ to }) => to === undefined);
    if (isAlone && stage.commonFields.includes(step)) await this.compareSteps(stage, step);
    const where = this.where(model, valuesOf(stage, "s"));
    if (where) await stage.move("s", ["open", "deletedHere"], "local", { where });
    if (!where || !model.cachedRows) return;
    // Ours are not there to stay.
    await stage.move("s", ["matched"], "local", {
      where: meetsAny(stage.dialect, model.cachedRows, valuesOf(stage, "s")),
    });
  }

  /** A table with no step in common is no log, unless it holds just the schema's version. */
  private async compareSteps(stage: Stage, step: Field): Promise<void> {
    const { session, dialect } = this.staged;
    const { model, rows } = stage;
    const isHere = `${stage.value("s", step)} IN (SELECT ${columnOf(dialect, "t", step)} FROM ${tableOf(model, "t")})`;
    const shared = await session.count(`FROM ${stage.name} AS s WHERE ${isHere}`);
    const isOneVersion = rows === 1 && (await session.count(`FROM ${tableOf(model, "t")}`)) === 1;
    if (shared > 0 || isOneVersion) this.logs.set(model, shared === rows ? "same" : "behind");
  }
}
