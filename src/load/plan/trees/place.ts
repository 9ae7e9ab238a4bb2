import type { Assignment } from "../../../dialects/dialect.js";
import { Forest } from "../../../dialects/forest.js";
import { type Column, plainColumn } from "../../../schema/catalog.js";
import { type Field, type Model, positionsOf, soleKeyOf } from "../../../schema/model.js";
import { DbgraftError, located } from "../../../support/errors.js";
import { toCell } from "../../../values/codec.js";
import type { Stage } from "../../work/stages.js";
import type { Work } from "../../work/work.js";
import { TreeJoin } from "./join.js";
import { ourSide, parentOf, theirSide, type TreeSide } from "./nodes.js";
import { type Beginnings, type JoinedNode, type Numbered, Numbering } from "./numbering.js";

/** Gives the new rows their positions in this database's tree, and notes those that our rows are to move to. */
export async function placeInTree(work: Work, stage: Stage): Promise<void> {
  const { model } = stage;
  const losesRows = work.rules.deletes && work.removals.has(model);
  // Without a column for the parent, only the walk shows that the two sides disagree on it.
  const mayHaveMoved = model.tree && !parentOf(model.tree) && work.tally(stage).matched > 0;
  const changes = work.openRows(stage) + work.tally(stage).changed > 0 || losesRows;
  if (stage.positions.length === 0 || !(changes || mayHaveMoved)) return;
  const beginnings = await readBeginnings(work, stage);
  const forest = await Forest.create<JoinedNode>();
  try {
    const join = new TreeJoin(work, stage, forest, beginnings.topDepth);
    await join.addOurs();
    await join.addTheirs();
    if (!changes) return;
    const lost = await forest.arrange();
    if (lost) {
      const problem = "the merge would leave it without a root: an ancestor is deleted here, or would be under it";
      throw new DbgraftError("REFERENCE", `${lost.name}: ${problem}.`);
    }
    const columns = [
      plainColumn("staged", work.dialect.types.integer, "integer"),
      { ...soleKeyOf(model)!.column, name: "node" },
      ...stage.positions.map((field) => ({ ...field.column, name: stage.valueColumn(field) })),
    ];
    const moves = await work.upload(columns, newPositions(work, model, columns, forest, beginnings));
    if (moves === undefined) return;
    work.treeMoves.set(stage, moves);
    const set = stage.positions.map((field): Assignment => [stage.valueColumn(field), stage.value("v", field)]);
    await work.update(stage, "s", { set, from: [`${moves} AS v`], where: "v.staged = s.id" });
  } finally {
    await forest.close();
  }
}

async function readBeginnings(work: Work, stage: Stage): Promise<Beginnings> {
  const { model } = stage;
  const tree = model.tree!;
  async function extreme(end: "min" | "max", field: Field | undefined, side: TreeSide): Promise<string | null> {
    const row = field && (await work.session.first([`${end}(${side.value("n")(field)})`], `FROM ${side.table} AS n`));
    return row?.[0] ?? null;
  }
  const ours = ourSide(work, model);
  const lowest = (await extreme("min", tree.depth, ours)) ?? (await extreme("min", tree.depth, theirSide(stage)));
  const highest = await extreme("max", tree.kind === "path" ? undefined : tree.number, ours);
  // Files without the roots must not pass their highest nodes off as some.
  return { topDepth: Math.min(1, Number(lowest ?? 0)), highestNumber: BigInt(highest ?? 0) };
}

/** As tokens: each new node, and each of ours whose position changes. */
async function* newPositions(
  { dialect }: Work,
  model: Model,
  columns: Column[],
  forest: Forest<JoinedNode>,
  beginnings: Beginnings,
): AsyncIterable<string[][]> {
  const names = [...positionsOf(model.tree!).keys()];
  const encoders = columns.map((column) => dialect.encoder(column));
  const numbering = new Numbering(model.tree!, beginnings);
  let rows = 0;

  function tokensOf({ node, position }: Numbered): string[][] {
    if (node.stays && names.every((name) => position[name] === node.position[name])) return [];
    const texts = [node.staged ?? null, node.key, ...names.map((name) => position[name] ?? null)];
    try {
      return [[String(++rows), ...texts.map((text, at) => encoders[at]!(toCell(text, columns[at]!.valueType)))]];
    } catch (error) {
      throw located(error, `${node.name}, its new position`);
    }
  }

  for await (const nodes of forest.depthFirst()) {
    yield nodes.flatMap(({ data, level }) => numbering.enter(data, level)).flatMap(tokensOf);
  }
  yield numbering.closeTo(0).flatMap(tokensOf);
}
