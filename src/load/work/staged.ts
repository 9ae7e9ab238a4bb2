import type { Children, Link, Model } from "../../schema/model.js";
import type { Lookup } from "./lookup.js";
import { Places } from "./places.js";
import type { ChildStage, LinkStage, Stage } from "./stages.js";

/** The fixtures, as temporary tables. Reading fills them, and every later step works on them. */
export class Staged {
  readonly places = new Places();
  readonly stages = new Map<Model, Stage>();
  readonly links = new Map<Link, LinkStage>();
  readonly children = new Map<Children, ChildStage>();
  readonly lookups: Lookup[] = [];
  /** For each model, the highest id that a reference gave as it is. The key `undefined` is for ids of unknown models. */
  readonly highestRawIds = new Map<Model | undefined, string>();
}
