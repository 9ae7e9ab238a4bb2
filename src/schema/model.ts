import type { JsonPath } from "../values/json-path.js";
import type { Cell, Value } from "../values/value.js";
import type { Column, Comparison, ForeignKey, OnDelete, Table } from "./catalog.js";
import type { ModelSettings, ReferenceRule, ResolveRule } from "./settings.js";
import type { OrmModel } from "./sources/sequelize-types.js";

export interface Schema {
  source: "sequelize" | "django" | "tables";
  /** Dependencies first. */
  models: Model[];
  /** Django's content types in this database: each id, and the label that it stands for. */
  contentTypes?: { model: Model; labels: Map<string, string> };
}

export interface Model {
  label: string;
  /** Other labels that it goes by: an earlier one, or the name under which a module exports it. */
  aliases: string[];
  /** The application's other models over the same table. */
  proxies: ProxyModel[];
  table: Table;
  /** One for each column, in the table's order. */
  fields: Field[];
  primaryKey: Field[];
  /** The part of the primary key that is a number of the model's own, which a new row can be given. */
  id?: Field;
  /** Whether that number means nothing outside its database, so that a merge renumbers it. */
  generatesIds: boolean;
  /** What the config says of that, for this model or for all. */
  ids?: ModelSettings["ids"];
  naturalKey?: NaturalKey;
  /** The application has a natural key, but computes it, so that no fields spell it. */
  hasComputedKey?: boolean;
  /** Further fields by which a merge finds a row, where it has no natural key to go by. Null matches nothing. */
  matchKeys: MatchKey[];
  tree?: Tree;
  /** The models whose columns it repeats: those that its table inherits from, or the one whose history it is. */
  originals?: Model[];
  /** It is a log or a history, whose rows outlive those that they are about. */
  keepsPast?: boolean;

  /** The rows that are about the installation, and that each side keeps to itself: those that meet one of the lists. */
  localRows?: Condition[][];
  /** Those of them that the application works out from other rows, and makes anew if they are gone. */
  cachedRows?: Condition[][];
  /** What to warn of when a row that meets the conditions is written. */
  caveats?: { when: Condition[]; message: string }[];

  /** Every foreign key, with or without a constraint, over one column or several. */
  foreignKeys: Dependency[];
  generics: Generic[];
  links: Link[];
  /** Reverse relations that the application has named. `relations.ts` finds the others. */
  children: Children[];
  /** Why a dump leaves the model out unless it is named. */
  hidden?: "bookkeeping" | "view" | "virtual" | "join";
  settings: ModelSettings;
  orm?: OrmModel;
}

export interface ProxyModel {
  label: string;
  orm?: OrmModel;
  /** In place of the fields' own; undefined for none. */
  defaults?: Map<Field, (() => Value) | undefined>;
}

export interface Field {
  /** Its name in fixtures. */
  name: string;
  /** The application or the config has given that name, so no convention changes it. */
  isNamed?: boolean;
  /** Its column's name before a migration. */
  formerName?: string;
  /** Its name as a plain value: the Sequelize attribute, else the column. */
  attribute: string;
  model: Model;
  column: Column;
  /** The field that this one's values point at. */
  reference?: Field;
  /** What the application does when that one's row is deleted, where the engine does not know. */
  onDelete?: OnDelete;
  /** What the application calls the list of these rows, in the row that they point at. */
  reverseName?: string;
  /** It joins a child of Django's multi-table inheritance to its parent. Undefined where only its name can tell. */
  isParentLink?: boolean;
  /** Only this run takes it for a reference. Fixtures hold its raw values, also inside natural keys. */
  isInferred?: boolean;
  /** What a known package or a tree means by it. Unlike `reference`, this changes no dump. */
  impliedReference?: Field;
  /** Where ids stand inside its values. */
  embedded?: EmbeddedRule[];
  /** The places inside its values where the config says that there are none. */
  plainPlaces?: EmbeddedRule[];
  /** The config says that it holds no ids. */
  isData?: boolean;
  /** Set on the id half of a generic key. */
  generic?: Generic;
  /** Associations point this field at several models, and nothing says which one a row means. */
  rivalTargets?: Model[];
  /** The values that the application or the config knows it to take, each as text and with what people call it. */
  choices?: [value: string | null, label: string][];
  /** The application's own code converts its values, so that its column holds another form than its fixtures. */
  storesOtherForm?: boolean;
  /** The config says whose rows it counts, or that it counts none. */
  counts?: DeclaredCount | null;
  createOnly?: boolean;
  /** What becomes of it if both sides have changed it. The first that applies holds. */
  resolutions?: (Omit<ResolveRule, "when"> & { when: Condition[] })[];
  distinct?: Distinctness[];
  /** Its row is a part of the one that it names. */
  namesWhole?: boolean;
  /** Sequelize's own timestamps. */
  timestamp?: "created" | "updated" | "deleted";
  /** Sequelize's count of a row's updates, for optimistic locking. */
  isVersion?: boolean;
  /** The application's default, which the database does not know. */
  makeDefault?: () => Value;
  /** The default is only the usual one, so a load that uses it says so. */
  defaultIsGuess?: boolean;
}

export interface Dependency {
  fields: Field[];
  target: Model;
  targetFields: Field[];
  constraint?: ForeignKey;
}

export interface NaturalKey {
  /** As fixtures write it. */
  parts: KeyPart[];
  /** A unique constraint holds the model's own key and more, so only all of its parts tell rows apart. */
  widened?: KeyPart[];
  origin: "config" | "model option" | "Django" | "primary key" | "unique constraint";
  /** The database guarantees that no two rows share it. */
  enforced: boolean;
  /** It expands to plain values, so it can stand for a row in a fixture. Otherwise it only serves for matching. */
  portable: boolean;
}

export interface MatchKey {
  parts: KeyPart[];
  /** The database guarantees that no two rows share it. */
  enforced: boolean;
  /** The config gives it: for the rows that meet `when`, and with further fields of the rows whose `owner` they are. */
  stated?: { when: Condition[]; through?: { owner: Field; fields: Field[] } };
}

/** No two rows that meet the conditions, and agree on these fields, may share a field's value. */
export interface Distinctness {
  within: Field[];
  when: Condition[];
}

/** A reference that nothing declares. */
export interface InferredReference {
  field: Field;
  target: Field;
  /** For a generic key, the value of its type that means the target. */
  type?: string;
  /** For a list of ids, how to find them. */
  rule?: EmbeddedRule;
  /** No row holds an id there, so its name alone has decided. */
  isUnused?: boolean;
}

/** As `genericTarget`, for a type as the fixtures write it. */
export type TypeResolver = (generic: Generic, type: string) => Field | null | undefined;

/** Where ids stand inside a value. Without a path or a pattern, it is one id or a list of them. */
export interface EmbeddedRule {
  /** Undefined where the value says which model it means, or where the rule says that there are no ids. */
  target?: Field;
  /** The models whose rows it may name. */
  targets: Model[];
  path?: JsonPath;
  pattern?: RegExp;
  /** What its pattern finds is an id, even if no row has it. */
  isCertain?: boolean;
  /** The value is a copy of a row whose model this key's type names, or else a Django fixture. */
  snapshot?: { type?: Generic };
  mayFindNone?: boolean;
  /** It holds only in rows that meet all of these. */
  when: Condition[];
  /** What the config said, with each condition under its column's name. */
  declared?: ReferenceRule;
}

export interface DeclaredCount {
  child: Model;
  /** The child's reference, where it has several. */
  field?: Field;
  when: Condition[];
}

/** A field has one of these values, fits a pattern, or leads to a related row. */
export interface Condition {
  field: Field;
  cells: Cell[];
  /** It has none of them. */
  isNegated?: boolean;
  /** Each is pieces of text, with anything between them. */
  patterns?: string[][];
  related?: Related;
}

/** A row that has the same value in `key`, and meets the conditions: the one that a reference names, or a sibling. */
export interface Related {
  key: Field;
  when: Condition[];
}

interface TreeCounts {
  depth?: Field;
  childCount?: Field;
}

/** Each node's span of numbers encloses those of its descendants. */
export interface NestedSet extends TreeCounts {
  kind: "nested set";
  left: Field;
  right: Field;
  parent?: Field;
  /** Spans count from 1 in each tree. The trees are told apart by a number, by their root's id, or by other fields. */
  number?: Field;
  root?: Field;
  scope: Field[];
}

/** Each node's path is its parent's, and one step more. */
export interface PathTree extends TreeCounts {
  kind: "path";
  path: Field;
  /** The characters of one step. Without it, the depth tells. */
  step?: number;
}

export type Tree = NestedSet | PathTree;

export interface KeyPart extends Comparison {
  field: Field;
}

export interface Generic {
  name: string;
  typeField: Field;
  idField: Field;
  /** Type values with a declared target. Null says that such an id points at no row. */
  targets: Map<string, Model | null>;
  /** Only the columns' names suggest it; their values decide. */
  inferred: boolean;
  /** What the convention would call it, where the application has another name. */
  alias?: string;
  /** Sequelize's belongsTo associations over the id, each to one of the targets. */
  associations?: Map<string, Field>;
}

/** Fixed values that a related row has, such as a polymorphic type. */
export type Scope = [field: Field, value: Value][];

/** One side of a many-to-many relation. */
export interface Link {
  name: string;
  aliases: string[];
  join: Model;
  /** The join model's fields, and the fields that they point at. */
  from: Field;
  fromTarget: Field;
  to: Field;
  toTarget: Field;
  scope: Scope;
  /** A dump writes a pure join table as a list on its `main` side, or on a declared `other` side. */
  side: "main" | "other" | "none";
}

export interface Children {
  name: string;
  /** The child's field, and the parent's field that it points at. */
  field: Field;
  parentField: Field;
  scope: Scope;
  single: boolean;
  /** The rest of a foreign key over several columns. */
  dependency?: Dependency;
}

export function createModel(label: string, table: Table): Model {
  const model: Model = {
    label,
    aliases: [],
    proxies: [],
    table,
    fields: [],
    primaryKey: [],
    generatesIds: false,
    matchKeys: [],

    foreignKeys: [],
    generics: [],
    links: [],
    children: [],
    settings: {},
  };
  model.fields = table.columns.map((column) => ({ name: column.name, attribute: column.name, model, column }));
  for (const field of model.fields) if (field.column.holdsTemporalId) field.isData = true;
  model.primaryKey = table.primaryKey.map((name) => fieldOfColumn(model, name)!);
  return model;
}

export function fieldOfColumn(model: Model, name: string): Field | undefined {
  return model.fields.find((field) => field.column.name === name);
}

/** Whether the field's value is another row's key, which a merge may have to change. */
export function pointsAtRow(field: Field): boolean {
  return field.reference !== undefined || field.generic !== undefined;
}

export function holdsIds(field: Field): boolean {
  return pointsAtRow(field) || field.embedded !== undefined;
}

/** The reference that fixtures know of. */
export function declaredReference(field: Field): Field | undefined {
  return field.isInferred ? undefined : field.reference;
}

/** The primary key, where it is one field, and so can be pointed at. */
export function soleKeyOf({ primaryKey }: Model): Field | undefined {
  return primaryKey.length === 1 ? primaryKey[0] : undefined;
}

export type PositionName = "left" | "right" | "number" | "root" | "path" | "depth" | "childCount";

export function positionsOf(tree: Tree): Map<PositionName, Field> {
  const own =
    tree.kind === "path"
      ? { path: tree.path }
      : { left: tree.left, right: tree.right, number: tree.number, root: tree.root };
  const all = Object.entries({ ...own, depth: tree.depth, childCount: tree.childCount });
  return new Map(all.filter(([, field]) => field) as [PositionName, Field][]);
}

/** The fields that only say where a row stands in its tree, which means nothing in another database. */
export function positionFields({ tree }: Model): Field[] {
  return tree ? [...positionsOf(tree).values()] : [];
}

export function naturalKeyName(generic: Pick<Generic, "name">): string {
  return `${generic.name}_natural_key`;
}

/** Where a paranoid model notes that a row is removed. */
export function removalField({ fields }: Model): Field | undefined {
  return fields.find(({ timestamp }) => timestamp === "deleted");
}

/** The fields that a copy of a row has: those that can be written, and the primary key's. */
export function storedFields({ fields, primaryKey }: Model): Field[] {
  return fields.filter((field) => !field.column.generated || primaryKey.includes(field));
}
