import type { Shape, Stage } from "../work/stages.js";
import { givesField, type Incoming } from "./incoming.js";

/** The same text for objects of the same shape. */
export function signatureOf({ values }: Stage, object: Incoming): string {
  let signature = object.hasPk ? "p" : "-";
  if (object.isNested) signature += `n${object.onlyChildBy?.map((field) => values.indexOf(field)).join() ?? ""};`;
  for (let at = 0; at < values.length; at++) signature += givesField(object, values[at]!, at) ? "1" : "0";
  for (const { relation, isExhaustive } of object.lists) if (isExhaustive) signature += `\0${relation.name}`;
  if (object.skipOn) signature += `\0\0${object.skipOn.map((field) => values.indexOf(field)).join()}`;
  for (const [field, make] of object.defaults ?? []) signature += `\0${values.indexOf(field)}${make ? "+" : "-"}`;
  return signature;
}

export function addShape(stage: Stage, object: Incoming): Shape {
  const { hasPk, skipOn, onlyChildBy, isNested } = object;
  const fields = new Set(stage.values.filter((field, at) => givesField(object, field, at)));
  const lists = object.lists.flatMap(({ relation, isExhaustive }) =>
    isExhaustive && "join" in relation ? [relation] : [],
  );
  const shape = {
    id: stage.shapes.length,
    fields,
    hasPk,
    lists,
    skipOn,
    onlyChildBy,
    isNested,
    defaults: object.defaults,
  };
  stage.shapes.push(shape);
  return shape;
}
