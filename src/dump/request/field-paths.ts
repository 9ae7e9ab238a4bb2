import { remember } from "../support/collections.js";
import { DbgraftError } from "../support/errors.js";
import type { Request } from "./requests.js";

/** What `--fields`, `--omit` and `--expand` say of one name at one level, before any model is consulted. */
export class Wishes {
  readonly below = new Map<string, Wishes>();
  /** A path of `--fields` passes through or ends here. */
  selected = false;
  omitted = false;
  expanded = false;
  /** The names to write it under, if `--fields` ends here. An empty one stands for its own. */
  readonly outputNames: string[] = [];

  at(name: string): Wishes {
    return remember(this.below, name === "~all" ? "*" : name, () => new Wishes());
  }

  get selectsBelow(): boolean {
    return [...this.below.values()].some((wishes) => wishes.selected);
  }

  /** Both sets of wishes at once, as when a name is also covered by `*`. */
  static merged(parts: Wishes[]): Wishes {
    const all = new Wishes();
    for (const part of parts) {
      all.selected ||= part.selected;
      all.omitted ||= part.omitted;
      all.expanded ||= part.expanded;
      for (const [name, inner] of part.below) all.below.set(name, Wishes.merged([all.at(name), inner]));
      all.outputNames.push(...part.outputNames);
    }
    return all;
  }
}

export function readWishes({ fields, omit, expand }: Request, maxDepth: number): Wishes {
  const root = new Wishes();
  function walk(path: string[], depth: number, visit: (wishes: Wishes) => void = () => undefined): Wishes {
    if (depth > maxDepth) {
      const advice = "Raise `maxExpandDepth` in the config if that is meant.";
      throw new DbgraftError(
        "USAGE",
        `${path.join(".")} is nested deeper than the limit of ${maxDepth} levels. ${advice}`,
      );
    }
    return path.reduce((wishes, name) => {
      visit(wishes.at(name));
      return wishes.at(name);
    }, root);
  }
  for (const item of fields) {
    const [written, source] = item.split("=").map((side) => side.trim().split(".")) as [string[], string[]?];
    const level = written.slice(0, -1);
    if (source && source.length > 1 && source.slice(0, -1).join() !== level.join()) {
      const meant = `${[...source.slice(0, -1), written.at(-1)].join(".")}=${source.at(-1)}`;
      throw new DbgraftError(
        "USAGE",
        `--fields ${item}: a field is renamed within its own object. Did you mean "${meant}"?`,
      );
    }
    const end = walk([...level, (source ?? written).at(-1)!], level.length, (wishes) => (wishes.selected = true));
    end.outputNames.push(source ? written.at(-1)! : "");
  }
  for (const path of omit) walk(path.split("."), 0).omitted = true;
  for (const path of expand) walk(path.split("."), path.split(".").length, (wishes) => (wishes.expanded = true));
  return root;
}
