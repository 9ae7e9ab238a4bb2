import type { KINDS } from "../values/value.js";

export type MaskKind = "email" | "name" | "hash" | "redact" | "null";

export type Dangling = "stop" | "detach";

export type Literal = string | number | boolean | null;

/**
 * Rows whose fields each have the value, one of a list, `not` those, or text `like` a pattern. A reference may be to a `row` that
 * meets further conditions, or be shared with a `sibling` that does.
 */
export interface When {
  [field: string]:
    | Literal
    | Literal[]
    | { not: Literal | Literal[] }
    | { like: string | string[] }
    | { row: When }
    | { sibling: When };
}

/** Ids of a model inside a column's JSON or text, or in only some of its rows. */
export interface ReferenceRule {
  /** Null says that there are no ids there. */
  model?: string | null;
  /** In place of a model: the value is a copy of a row, of the model that this field names. */
  copyOf?: string;
  path?: string;
  pattern?: string;
  when?: When;
  /** Only dbgraft sets it: the rule is not the user's own, so to find nothing is no sign of a mistake. */
  mayFindNone?: boolean;
}

export interface ResolveRule {
  by: "keep" | "update" | "greater" | "union" | "conflict";
  when?: When;
  /** It holds only where the two sides have no past in common. */
  unrelated?: boolean;
}

export interface DistinctRule {
  within?: string[];
  when?: When;
}

export interface ConditionalMask {
  mask: MaskKind | null;
  when?: When;
}

export interface TreeSettings {
  left?: string;
  right?: string;
  scope?: string | string[];
  path?: string;
  step?: number;
}

/** What the config says of one model. */
export interface ModelSettings {
  table?: string;
  columns?: Record<string, string>;
  defaults?: Record<string, unknown>;
  proxies?: string[];
  formerly?: { table?: string; columns?: Record<string, string> };
  naturalKey?: string[] | null;
  matchBy?: { fields: string[]; when?: When }[] | null;
  distinct?: Record<string, DistinctRule | DistinctRule[] | null>;
  types?: Record<string, (typeof KINDS)[number]>;
  references?: Record<string, string | ReferenceRule | ReferenceRule[] | null>;
  inferPlaces?: boolean;
  cut?: string[];
  partOf?: string[];
  dangling?: Dangling;
  tree?: TreeSettings | null;
  generic?: Record<string, { type: string; id: string; targets?: Record<string, string | null> } | null>;
  local?: boolean | When[];
  cache?: boolean | When[];
  history?: boolean;
  warn?: { when?: When; message: string }[] | null;
  counts?: Record<string, string | { model: string; field?: string; when?: When } | null>;
  createOnly?: string[];
  onConflict?: string;
  resolve?: Record<string, ResolveRule["by"] | ResolveRule | ResolveRule[] | null>;
  ids?: "generated" | "same";
  sharedUpTo?: number;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the row has the user's own attributes
  computed?: Record<string, string | { sql: string } | ((row: any) => unknown)>;
  choices?: Record<string, Record<string, string>>;
  omit?: string[];
  deferred?: string[];
  mask?: Record<string, MaskKind | null | ConditionalMask | ConditionalMask[]>;
}

/** What one config says of the models. */
export interface Layer {
  models?: Record<string, ModelSettings>;
  /** Rules that hold in every column of long text or JSON. */
  patterns?: ReferenceRule[];
}

export interface Preset extends Layer {
  name: string;
  /** The tables that it needs. It passes over any other table or column that is not there. */
  knownBy?: string[];
}

export interface SchemaSettings extends Layer {
  timeZone?: string;
  inferNaturalKeys?: boolean;
  ids?: ModelSettings["ids"];
  /** The lowest first. */
  presets?: Preset[];
}
