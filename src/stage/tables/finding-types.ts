// What the steps find. These are part of `--report`, and docs/reference/reports.md describes each key.

export interface RowName<Value = unknown> {
  /** Null for an object without one. */
  pk: Value | null;
  /** Null for a model without a natural key. */
  key: Value[] | null;
}

export interface FieldChange<Value = unknown> {
  field: string;
  existing: Value;
  incoming: Value;
  /** Its value in the base. */
  base?: Value;
  /** The field is a list, and only one side has this item. */
  link?: true;
}

export interface Conflict<Value = unknown> extends RowName<Value> {
  kind:
    "values" | "both changed" | "deleted" | "deleted there" | "still needed" | "newly needed" | "unique" | "constraint";
  model: string;
  place: string;
  fields: FieldChange<Value>[];
  /** For `unique`: the constraint, and the row that has the value. */
  constraint?: string;
  other?: RowName<Value>;
  /** For `still needed` and `newly needed`: one row or object that refers to it. */
  referrer?: RowName<Value> & { model: string };
}

/** The row that a reference names, for people: its model, a telling field, and the value of that. */
export type Label = [model: string, field: string, text: string];

export interface Labels {
  existingLabel?: Label;
  incomingLabel?: Label;
  baseLabel?: Label;
}

/** A conflict with all that it takes to decide it. It is no part of the report. */
export interface Case<Value = unknown> extends Conflict<Value> {
  /** How a decision names the incoming object, if it has a key. */
  object: { pk?: Value; key?: Value };
  fingerprint: string;
  /** The object has no row yet. */
  isNew: boolean;
  /** Tells the staged or removed row from all others of the run. */
  row: string;
  /** The entry of a decision that did not settle it. */
  earlier?: Value;
  /** The values that that decision or a policy has given the object. The next decision needs them too. */
  set: Map<string, Value>;
  /** The sets of fields in each of which the object needs another value, to be a row of its own. */
  colliding: string[][];
  /** Every field, without the value of a side that has no row. */
  values: (Pick<FieldChange<Value>, "field"> & Partial<FieldChange<Value>> & Labels)[];
}

export interface Difference<Value = unknown> extends RowName<Value> {
  kind: "missing" | "changed" | "extra";
  model: string;
  place: string | null;
  fields: FieldChange<Value>[];
}

export interface AddedLink<Value = unknown> extends RowName<Value> {
  model: string;
  field: string;
  target: Value;
}

export interface DeletedRow<Value = unknown> extends RowName<Value> {
  model: string;
}

export interface ModelCounts {
  model: string;
  inserted: number;
  matched: number;
  updated: number;
  keptDeleted: number;
  keptLocal: number;
  recounted: number;
  cleared: number;
  withoutIdentity: number;
  detached: number;
  deleted: number;
  deletedInSource: number;
  linksAdded: number;
  linksAddedToExisting: number;
  linksRemoved: number;
  linksRemovedInSource: number;
}

export interface DifferenceCounts {
  model: string;
  missing: number;
  changed: number;
  extra: number;
}
