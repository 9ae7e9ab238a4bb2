import type { KINDS } from "../values/value.js";

export type MaskKind = "email" | "name" | "hash" | "redact" | "null";

/** What the config says of one model. */
export interface ModelSettings {
  table?: string;
  naturalKey?: string[] | null;
  types?: Record<string, (typeof KINDS)[number]>;
  references?: Record<string, string | null>;
  generic?: Record<string, { type: string; id: string; targets?: Record<string, string | null> } | null>;
  createOnly?: string[];
  onConflict?: string;
  ids?: "generated" | "same";
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the row has the user's own attributes
  computed?: Record<string, string | { sql: string } | ((row: any) => unknown)>;
  omit?: string[];
  deferred?: string[];
  mask?: Record<string, MaskKind | null>;
}

export interface SchemaSettings {
  inferNaturalKeys?: boolean;
  models?: Record<string, ModelSettings>;
}
