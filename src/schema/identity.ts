import { type Field, type MatchKey, type Model, positionFields } from "./model.js";
import { fieldsOfParts, matchedFields } from "./natural-keys.js";

interface Matching {
  renumbers: (model: Model) => boolean;
  /** Whether a key that may hold for some rows only is relied on. */
  trusts: (key: MatchKey) => boolean;
}

const AT_BEST: Matching = { renumbers: ({ generatesIds }) => generatesIds, trusts: () => true };

export const holdsForAll = ({ stated }: Pick<MatchKey, "stated">): boolean => !stated?.when.length;

/** Whether a second merge would find a row by these fields. It would not if they lead to a row that is added again. */
export function findsAgain(fields: Field[], matching: Matching, path: Model[] = []): boolean {
  const [first] = fields;
  if (!first || (fields.includes(first.model.id!) && matching.renumbers(first.model))) return false;
  if (fields.some((field) => positionFields(first.model).includes(field))) return false;
  const seen = [...path, first.model];
  return fields.every(
    ({ reference }) =>
      !reference || seen.includes(reference.model) || !isAlwaysAppended(reference.model, matching, seen),
  );
}

export function isAlwaysAppended(model: Model, matching = AT_BEST, path: Model[] = []): boolean {
  const keys = [
    model.primaryKey,
    matchedFields(model),
    ...model.matchKeys.filter(matching.trusts).map(({ parts }) => fieldsOfParts(parts)),
  ];
  return !keys.some((fields) => findsAgain(fields, matching, path));
}
