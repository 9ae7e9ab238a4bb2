import { DbgraftError, located } from "../support/errors.js";
import { listOf } from "../support/text.js";
import { type Field, type Model, type NestedSet, pointsAtRow, soleKeyOf, type Tree } from "./model.js";
import { configuredField, squash } from "./names.js";
import type { TreeSettings } from "./settings.js";

// Trees are known by the columns that django-mptt, treebeard, awesome_nested_set and their ports use.

const LEFT = ["lft", "treeleft", "nleft"];
const RIGHT = ["rgt", "rght", "treeright", "nright"];
/** These may as well be two references, so they count only beside a parent. */
const DOUBTFUL_ENDS = { left: ["leftid"], right: ["rightid"] };
const PARENT = ["parentid", "parent"];
const CHILD_COUNT = ["numchild", "childrencount"];
const TREE_NUMBER = /^(mptt)?tree(id|no|number)?$/;
const ROOT = /root(id)?$/;

const isInteger = ({ column }: Field): boolean => column.valueType.kind === "integer";
const isText = ({ column }: Field): boolean => column.valueType.kind === "text";
const nameOf = ({ column }: Field): string => squash(column.name);

function fieldAmong(model: Model, names: string[], fits = isInteger): Field | undefined {
  return model.fields.find((field) => names.includes(nameOf(field)) && fits(field) && !field.column.generated);
}

/** After references are named, and before natural keys are chosen. */
export function assignTree(model: Model): void {
  const { tree: configured } = model.settings;
  if (configured === null) return;
  try {
    model.tree = configured ? configuredTree(model, configured) : recognisedTree(model);
  } catch (error) {
    throw located(error, "tree");
  }
  if (model.tree?.kind !== "nested set") return;
  for (const field of [model.tree.parent, model.tree.root]) {
    if (field && !field.reference) field.impliedReference = soleKeyOf(model);
  }
}

function recognisedTree(model: Model): Tree | undefined {
  if (!soleKeyOf(model) || model.keepsPast || model.hidden) return undefined;
  const isRequiredNumber = (field: Field): boolean => isInteger(field) && !field.column.nullable && !pointsAtRow(field);
  const doubtful = (names: string[]): Field | undefined =>
    fieldAmong(model, PARENT) && fieldAmong(model, names, isRequiredNumber);
  const left = fieldAmong(model, LEFT) ?? doubtful(DOUBTFUL_ENDS.left);
  const right = fieldAmong(model, RIGHT) ?? doubtful(DOUBTFUL_ENDS.right);
  if (left && right) {
    const scope =
      model.fields.find((field) => TREE_NUMBER.test(nameOf(field))) ??
      fieldAmong(model, ["rootid", "treeroot", "treerootid"], () => true);
    return nestedSet(model, left, right, scope ? [scope] : []);
  }
  const path = fieldAmong(model, ["path"], isText);
  const depth = fieldAmong(model, ["depth"]);
  const childCount = fieldAmong(model, ["numchild"]);
  return path && depth && childCount ? { kind: "path", path, depth, childCount } : undefined;
}

function configuredTree(model: Model, { left, right, scope, path, step }: TreeSettings): Tree {
  function column(name: string, fits: (field: Field) => boolean, expected: string): Field {
    const field = configuredField(model, name);
    if (fits(field) && !pointsAtRow(field) && !model.primaryKey.includes(field)) return field;
    throw new DbgraftError("CONFIG", `${name} must be ${expected}, and neither a reference nor the primary key.`);
  }
  if (!soleKeyOf(model)) throw new DbgraftError("CONFIG", "a tree needs a primary key of one column.");
  const depth = fieldAmong(model, ["depth"]);
  const isPath = path !== undefined && (step !== undefined || depth) && (left ?? right ?? scope) === undefined;
  if (isPath) {
    return {
      kind: "path",
      path: column(path, isText, "text"),
      step,
      depth,
      childCount: fieldAmong(model, CHILD_COUNT),
    };
  }
  if (left === undefined || right === undefined || left === right || (path ?? step) !== undefined) {
    throw new DbgraftError("CONFIG", "give two columns as left and right, with or without a scope; or path and step.");
  }
  const fields = listOf(scope).map((name) => configuredField(model, name));
  return nestedSet(model, column(left, isInteger, "an integer"), column(right, isInteger, "an integer"), fields);
}

function nestedSet(model: Model, left: Field, right: Field, scope: Field[]): NestedSet {
  const only = scope.length === 1 && !scope[0]!.isData ? scope[0] : undefined;
  const root = only && isRoot(only) ? only : undefined;
  const number = only && !root && isTreeNumber(only) ? only : undefined;
  const ownReferences = model.fields.filter((field) => field.reference?.model === model && field !== root);
  const mayBeParent = (field: Field): boolean =>
    !field.isData && !field.generic && (field.reference?.model ?? model) === model;
  const parent =
    fieldAmong(model, PARENT, mayBeParent) ?? ownReferences.find((field) => nameOf(field).includes("parent"));
  return {
    kind: "nested set",
    left,
    right,
    parent,
    number,
    root,
    scope: root || number ? [] : scope,
    // Without mptt's tree number beside it, a level may be anything.
    depth: fieldAmong(model, number ? ["depth", "level", "mpttlevel"] : ["depth"]),
    childCount: fieldAmong(model, CHILD_COUNT),
  };
}

function isRoot(field: Field): boolean {
  return field.reference ? field.reference.model === field.model : ROOT.test(nameOf(field));
}

/** Any other name that ends in "id" more likely points at whoever owns the tree. */
function isTreeNumber(field: Field): boolean {
  const name = nameOf(field);
  return isInteger(field) && !pointsAtRow(field) && (TREE_NUMBER.test(name) || !name.endsWith("id"));
}

/** A nested set's left and right, if a unique index keeps them from being renumbered in place. */
export function uniqueSpanFields({ tree, table }: Model): Field[] {
  const ends = tree?.kind === "nested set" ? [tree.left, tree.right] : [];
  const unique = table.uniques.flatMap(({ parts }) => parts.map(({ column }) => column));
  return ends.some(({ column }) => unique.includes(column.name)) ? ends : [];
}
