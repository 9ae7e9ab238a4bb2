import type { Project } from "../project.js";
import type { Disguise } from "../query/natural-key.js";
import type { Model } from "../schema/model.js";
import { remember } from "../support/collections.js";
import type { Observer } from "../support/observer.js";
import { count } from "../support/text.js";

/** What every part of one dump needs to know. */
export interface DumpContext {
  project: Project;
  naturalForeign: boolean;
  naturalGeneric: boolean;
  naturalPrimary: boolean;
  flat: boolean;
  disguise: Disguise;
  /** Models whose primary keys stay despite `--natural-primary`, since raw generic ids point at them. */
  keepsIds: Set<Model>;
  /** Models whose natural keys the dump has come to rely on, each checked once. */
  checkedKeys: Set<Model>;
  doubts?: Doubts;
}

/** Counts rows that something is wrong with, so that there is one warning for each cause and not one for each row. */
export class Doubts {
  private readonly causes = new Map<string, { rows: number; example: string }>();

  note(cause: string, example: () => string): void {
    remember(this.causes, cause, () => ({ rows: 0, example: example() })).rows++;
  }

  report(observer: Observer): void {
    for (const [cause, { rows, example }] of this.causes)
      observer.warn(`${cause} (${count(rows, "row")}; the first has ${example}).`);
  }
}
