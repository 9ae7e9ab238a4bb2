import { remember } from "../../support/collections.js";
import type { Shape, Stage } from "../work/stages.js";
import { givesField, type Incoming } from "./incoming.js";

/** Finds the shape of each object of one stage. */
export class Shapes {
  private readonly bySignature = new Map<string, Shape>();
  /** The last plain object's shape, and which fields that gives. */
  private last?: { shape: Shape; gives: boolean[] };

  constructor(private readonly stage: Stage) {}

  of(object: Incoming): Shape {
    const { stage } = this;
    if (isPlain(object) && this.isLikeLast(object)) return this.last!.shape;
    const shape = remember(this.bySignature, signatureOf(stage, object), () => addShape(stage, object));
    if (isPlain(object)) this.last = { shape, gives: stage.values.map((field, at) => givesField(object, field, at)) };
    return shape;
  }

  private isLikeLast(object: Incoming): boolean {
    if (!this.last) return false;
    const { shape, gives } = this.last;
    if (shape.hasPk !== object.hasPk || shape.lists.length !== object.lists.length) return false;
    for (let at = 0; at < shape.lists.length; at++) if (object.lists[at]!.relation !== shape.lists[at]) return false;
    const { values } = this.stage;
    for (let at = 0; at < values.length; at++) if (givesField(object, values[at]!, at) !== gives[at]) return false;
    return true;
  }
}

/** As those of a dump: its shape is no more than its fields, its key and its lists of links. */
function isPlain({ isNested, skipOn, defaults, lists }: Incoming): boolean {
  return (
    !isNested && !skipOn && !defaults && lists.every(({ relation, isExhaustive }) => isExhaustive && "join" in relation)
  );
}

/** The same text for objects of the same shape. */
function signatureOf({ values }: Stage, object: Incoming): string {
  let signature = object.hasPk ? "p" : "-";
  if (object.isNested) signature += `n${object.onlyChildBy?.map((field) => values.indexOf(field)).join() ?? ""};`;
  for (let at = 0; at < values.length; at++) signature += givesField(object, values[at]!, at) ? "1" : "0";
  for (const { relation, isExhaustive } of object.lists) if (isExhaustive) signature += `\0${relation.name}`;
  if (object.skipOn) signature += `\0\0${object.skipOn.map((field) => values.indexOf(field)).join()}`;
  for (const [field, make] of object.defaults ?? []) signature += `\0${values.indexOf(field)}${make ? "+" : "-"}`;
  return signature;
}

function addShape(stage: Stage, object: Incoming): Shape {
  const { hasPk, skipOn, onlyChildBy, isNested } = object;
  const fields = new Set(stage.values.filter((field, at) => stage.isSetApart[at] || givesField(object, field, at)));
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
