import { remember } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import type { ModelOptions } from "./request.js";

/** The paths of `--fields`, `--omit` and `--expand` as a tree of names, before any model is consulted. */
export class FieldPaths {
  readonly below = new Map<string, FieldPaths>();
  /** A path of `--fields` passes through or ends here. */
  selected = false;
  omitted = false;
  expanded = false;
  /** The items of `--fields` that end here: where each stands, and the name to write it under, if not its own. */
  readonly outputs: { position: number; name?: string }[] = [];

  at(name: string): FieldPaths {
    return remember(this.below, name === "~all" ? "*" : name, () => new FieldPaths());
  }

  /** The node of each step of a path. */
  along(path: string[]): FieldPaths[] {
    const [first, ...rest] = path;
    return first === undefined ? [] : [this.at(first), ...this.at(first).along(rest)];
  }

  get selectsBelow(): boolean {
    return [...this.below.values()].some((inner) => inner.selected);
  }

  /** Whether the related objects themselves are asked for, and not only their keys. */
  get isNested(): boolean {
    return this.expanded || this.selectsBelow;
  }

  /** All of them at once, as when a name is also covered by `*`. */
  static merged(parts: FieldPaths[]): FieldPaths {
    const all = new FieldPaths();
    for (const part of parts) {
      all.selected ||= part.selected;
      all.omitted ||= part.omitted;
      all.expanded ||= part.expanded;
      for (const [name, inner] of part.below) all.below.set(name, FieldPaths.merged([all.at(name), inner]));
      all.outputs.push(...part.outputs);
    }
    return all;
  }
}

export function readFieldPaths({ fields, omit, expand }: ModelOptions, maxDepth: number): FieldPaths {
  const root = new FieldPaths();
  function checkDepth(path: string[], depth: number): void {
    if (depth <= maxDepth) return;
    const problem = `${path.join(".")} is nested deeper than the limit of ${maxDepth} levels`;
    throw new DbgraftError("USAGE", `${problem}. Raise \`maxExpandDepth\` in the config if that is meant.`);
  }
  for (const [position, item] of fields.entries()) {
    const { path, outputName } = readField(item);
    checkDepth(path, path.length - 1);
    const nodes = root.along(path);
    for (const node of nodes) node.selected = true;
    nodes.at(-1)!.outputs.push({ position, name: outputName });
  }
  for (const item of omit) root.along(item.split(".")).at(-1)!.omitted = true;
  for (const path of expand.map((item) => item.split("."))) {
    checkDepth(path, path.length);
    for (const node of root.along(path)) node.expanded = true;
  }
  return root;
}

/** An item of `--fields` is a path, or `path.new=old`. */
function readField(item: string): { path: string[]; outputName?: string } {
  const [written, source] = item.split("=").map((side) => side.trim().split(".")) as [string[], string[]?];
  if (!source) return { path: written };
  const level = written.slice(0, -1);
  const sourceLevel = source.slice(0, -1);
  if (sourceLevel.length > 0 && sourceLevel.join() !== level.join()) {
    const meant = `${[...sourceLevel, written.at(-1)].join(".")}=${source.at(-1)}`;
    const problem = "a field is renamed within its own object";
    throw new DbgraftError("USAGE", `--fields ${item}: ${problem}. Did you mean "${meant}"?`);
  }
  return { path: [...level, source.at(-1)!], outputName: written.at(-1) || undefined };
}
