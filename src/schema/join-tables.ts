import type { Field, Link, Model } from "./model.js";
import { isNameTaken } from "./names.js";
import { isUniqueOver } from "./references.js";

/** The two references of a table that holds nothing else, so that lists of ids say all that it says. */
export function purePair(model: Model, referenced: Set<Model>): [Field, Field] | undefined {
  const pair = model.fields.filter((field) => field !== model.id || !model.generatesIds);
  const isPure =
    pair.length === 2 &&
    !model.hidden &&
    !referenced.has(model) &&
    model.primaryKey.every((field) => !field.reference || model.primaryKey.length === 2) &&
    pair.every((field) => field.reference && (!field.column.nullable || model.primaryKey.includes(field))) &&
    model.foreignKeys.every(({ fields }) => fields.length === 1) &&
    // Rails makes join tables with no key at all. With an id but no constraint, each row may be an event of its own.
    (isUniqueOver(pair) || model.primaryKey.length === 0) &&
    !pair.some((field) => isUniqueOver([field]));
  return isPure ? (pair as [Field, Field]) : undefined;
}

/** Makes a pure join table a list on the model that `from` points at, if one of the names is free there. */
export function addListField(from: Field, to: Field, names: string[]): void {
  const join = from.model;
  const owner = from.reference!.model;
  const name = names.find((candidate) => !isNameTaken(owner, candidate));
  if (name === undefined) return;
  const link: Link = {
    name,
    aliases: [join.table.name],
    join,
    from,
    fromTarget: from.reference!,
    to,
    toTarget: to.reference!,
    scope: [],
    side: "main",
  };
  owner.links.push(link);
  join.hidden = "join";
}

/** Outside any framework a list is named after the table that it lists, and belongs to the first column's model. */
export function addPlainJoinTable([from, to]: [Field, Field]): void {
  const owner = from.reference!.model;
  const target = to.reference!.model;
  addListField(from, to, owner === target ? [from.model.table.name] : [target.table.name, from.model.table.name]);
}
