import type { Dependency, Field, Model } from "../../schema/model.js";
import type { Rules } from "../rules.js";

/** A row that may end up under another key than it came with takes its composite references along. */
export function followedKeys(model: Model, rules: Rules, path: Model[] = []): Dependency[] {
  return model.foreignKeys.filter(({ fields, target, targetFields }) => {
    const holdsId = target.generatesIds && targetFields.includes(target.id!);
    if (fields.length === 1 || holdsId) return false;
    const isMatched = target.naturalKey !== undefined || target.matchKeys.length > 0;
    if (isMatched || rules.mayRekey(target)) return true;
    const further = path.includes(target) ? [] : followedKeys(target, rules, [...path, target]);
    return further.some((key) => key.fields.some((field) => targetFields.includes(field)));
  });
}

/** Those that lie wholly within the values by which a row is looked for. A search does not go round a circle of them. */
export function followedKeysWithin(values: Field[], rules: Rules): Dependency[] {
  const within = (fields: Field[]): Dependency[] =>
    followedKeys(fields[0]!.model, rules).filter((key) => key.fields.every((field) => fields.includes(field)));
  const isCircular = (key: Dependency, path: Dependency[]): boolean =>
    path.includes(key) || within(key.targetFields).some((next) => isCircular(next, [...path, key]));
  return within(values).filter((key) => !isCircular(key, []));
}
