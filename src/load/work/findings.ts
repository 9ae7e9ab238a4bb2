import type { Inference } from "../../infer/inference.js";
import type { Model } from "../../schema/model.js";
import { remember } from "../../support/collections.js";
import { Spool } from "../../support/spool.js";
import { parseJson } from "../../values/json-parser.js";
import { toJson } from "../../values/json-text.js";
import { toPlain } from "../../values/native.js";
import type { Value } from "../../values/value.js";
import type { Decision } from "../decisions.js";
import type { CopiesQuestion } from "./copies.js";
import type {
  AddedLink,
  Case,
  Conflict,
  DeletedRow,
  Difference,
  DifferenceCounts,
  ModelCounts,
} from "./finding-types.js";

/** How many of each kind of finding the screen shows. */
const SHOWN = 10;

/** Plain objects and lists, with fixture values inside. */
function asValue(data: unknown): Value {
  if (Array.isArray(data)) return data.map(asValue);
  const isPlain = typeof data === "object" && data !== null && Object.getPrototypeOf(data) === Object.prototype;
  if (!isPlain) return data as Value;
  const entries = Object.entries(data).filter(([, item]) => item !== undefined);
  return new Map(entries.map(([key, item]) => [key, asValue(item)]));
}

/** There may be as many findings as rows, so all but the first few wait on disk, and only if they are wanted. */
export class FindingList<Item> {
  readonly first: Item[] = [];
  total = 0;
  private readonly all = new Spool<string>();

  constructor(
    private readonly keepsAll: boolean,
    private readonly onAdd?: (item: Item) => void,
  ) {}

  /** How many more would be kept. */
  get room(): number {
    return this.keepsAll ? Infinity : SHOWN - this.first.length;
  }

  add(item: Item): void {
    this.total++;
    this.onAdd?.(item);
    if (this.first.length < SHOWN) this.first.push(item);
    const json = this.keepsAll ? toJson(asValue(item)) : undefined;
    if (json) this.all.push(json, json.length);
  }

  skip(amount: number): void {
    this.total += amount;
  }

  /** Each as JSON. */
  batches(): Iterable<string[]> {
    return this.all.batches();
  }

  toPlain(): unknown[] {
    return Array.from(this.all, (json) => toPlain(parseJson(json)));
  }

  close(): void {
    this.all.close();
  }
}

export class Findings {
  readonly conflicts: FindingList<Conflict<Value>>;
  readonly differences: FindingList<Difference<Value>>;
  readonly addedLinks: FindingList<AddedLink<Value>>;
  readonly deletedRows: FindingList<DeletedRow<Value>>;
  readonly counts = new Map<Model, ModelCounts>();
  readonly differenceCounts = new Map<string, DifferenceCounts>();
  readonly inference: Inference = { inferred: [], questions: [] };
  readonly cases = new FindingList<Case<Value>>(true);
  /** The decisions that have not settled their object, and so are left out of a new conflicts file. */
  readonly superseded = new Set<Decision>();
  readonly copies: CopiesQuestion[] = [];
  /** By label. */
  readonly conflictCounts = new Map<string, number>();
  readonly conflictKinds = new Set<Conflict["kind"]>();

  constructor(keepsAll: boolean) {
    this.conflicts = new FindingList(keepsAll, ({ model, kind }) => {
      this.conflictCounts.set(model, (this.conflictCounts.get(model) ?? 0) + 1);
      this.conflictKinds.add(kind);
    });
    this.differences = new FindingList(keepsAll, ({ model, kind }) => this.differencesOf(model)[kind]++);
    this.addedLinks = new FindingList(keepsAll);
    this.deletedRows = new FindingList(keepsAll);
  }

  get hasQuestions(): boolean {
    return this.inference.questions.length + this.copies.length > 0;
  }

  countsOf(model: Model): ModelCounts {
    const rows = {
      inserted: 0,
      matched: 0,
      updated: 0,
      keptDeleted: 0,
      withoutIdentity: 0,
      detached: 0,
      deleted: 0,
      deletedInSource: 0,
    };
    return remember(this.counts, model, () => ({
      model: model.label,
      ...rows,
      linksAdded: 0,
      linksAddedToExisting: 0,
      linksRemoved: 0,
      linksRemovedInSource: 0,
    }));
  }

  differencesOf(model: string): DifferenceCounts {
    return remember(this.differenceCounts, model, () => ({ model, missing: 0, changed: 0, extra: 0 }));
  }

  close(): void {
    for (const list of [this.conflicts, this.cases, this.differences, this.addedLinks, this.deletedRows]) list.close();
  }
}
