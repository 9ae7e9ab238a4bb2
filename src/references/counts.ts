// A column that counts the rows which name its own.
import type { Dialect } from "../dialects/dialect.js";
import type { Session } from "../dialects/session.js";
import { meets, type RelatedRows } from "../query/conditions.js";
import type { Rows } from "../query/rows.js";
import { and } from "../query/sql.js";
import { relatedModels } from "../schema/conditions.js";
import {
  type Condition,
  type DeclaredCount,
  type Field,
  holdsIds,
  type Model,
  positionFields,
  removalField,
} from "../schema/model.js";
import { shortName, withoutIdSuffix } from "../schema/names.js";
import { rowKey } from "../schema/natural-keys.js";
import { DbgraftError } from "../support/errors.js";
import type { Edge, Reference } from "./edge.js";
import type { Graph } from "./graph.js";
import { isLinkTable } from "./infer/model-names.js";
import { formsOf, wordSet, wordsOfName } from "./infer/words.js";

const COUNT_WORDS = wordSet("count cnt counter num number nb n total of cache cached");
const OWN_CHILDREN = wordSet("child reply kid answer");

export interface Count {
  field: Field;
  edge: Edge;
  /** Only the rows that meet these are counted. */
  when: Condition[];
  /** What says that it counts those. A column with only the `shape` of a count may count anything. */
  by: "config" | "name" | "shape";
}

/** The counts that the config declares in a model, and those that its names suggest. */
export function countsIn(graph: Graph, model: Model): Count[] {
  return model.fields.flatMap((field): Count[] => {
    const { counts, column } = field;
    const words = wordsOfName(column.name);
    const isPlain =
      column.valueType.kind === "integer" &&
      !holdsIds(field) &&
      !column.generated &&
      !positionFields(model).includes(field);
    const hasShape = isPlain && [words[0], words.at(-1)].some((word) => COUNT_WORDS.has(word!));
    if (counts === null || (!counts && !hasShape) || rowKey(model).length === 0) return [];
    const edges = graph
      .to(model)
      .filter(
        ({ makesDependents, fields, targetFields }) => makesDependents && fields.length > 0 && targetFields.length <= 1,
      );
    if (counts) return [{ field, edge: declaredEdge(field, counts, edges), when: counts.when, by: "config" }];
    const stem = words.filter((word) => !COUNT_WORDS.has(word));
    const named = edges.filter((edge) => isNamed(graph, edge, model, stem));
    // A name such as `invoice_number` is a count only if it speaks of children.
    const isCount = words.some((word) => ["count", "cnt"].includes(word)) || ["num", "nb"].includes(words[0]!);
    const by = named.length > 0 ? "name" : "shape";
    return (named.length > 0 || !isCount ? named : edges).map((edge) => ({ field, edge, when: [], by }));
  });
}

function declaredEdge({ model, name }: Field, { child, field }: DeclaredCount, edges: Edge[]): Edge {
  const [edge, other] = edges.filter(({ from, fields }) => from === child && (!field || fields.includes(field)));
  if (edge && !other) return edge;
  const problem = edge
    ? `${child.label} refers to ${model.label} in several ways. Choose one with \`field\``
    : `no reference leads from ${child.label} to ${model.label}. Declare it under \`references\``;
  throw new DbgraftError("CONFIG", `config, models.${model.label}: counts.${name}: ${problem}.`);
}

/** By the children's model, by the far end of a link, or by what a reference is called. */
function isNamed(graph: Graph, edge: Edge, parent: Model, stem: string[]): boolean {
  if (stem.length === 0) return false;
  const wanted = formsOf(stem.join(""));
  const ends = isLinkTable(edge.from) ? graph.from(edge.from).filter((other) => other !== edge) : [];
  const names = [
    ...[edge.from, ...ends.flatMap(({ to = [] }) => to)].map((model) => wordsOfName(shortName(model))),
    ...ends.map(({ fields }) => wordsOfName(withoutIdSuffix(fields.at(-1)!.attribute))),
  ];
  const endsSo = (words: string[]): boolean => words.some((_, at) => wanted.includes(words.slice(at).join("")));
  return names.some(endsSo) || (edge.from === parent && wanted.some((word) => OWN_CHILDREN.has(word)));
}

/** The fields of a child that decide whether it is counted, and for which row. */
export function decidingFields({ edge, when }: Count): Field[] {
  return [...edge.fields, ...when.map(({ field }) => field), ...[removalField(edge.from) ?? []].flat()];
}

/** The models whose changes may change the count. */
export function countedModels({ edge, when }: Count): Model[] {
  return [edge.from, ...relatedModels(when)];
}

/** The counted rows among some, as `r`. Each reference has one value. */
export async function countedAmong(
  dialect: Dialect,
  count: Count,
  all: Rows[],
  related?: RelatedRows,
): Promise<Reference[]> {
  const { field, edge, when } = count;
  const references: Reference[] = [];
  for (const rows of all) references.push(...(await edge.read(rows, "r")));
  const removal = removalField(edge.from);
  const conditions = [...when, ...(removal ? [{ field: removal, cells: [null] }] : [])];
  return references
    .filter(({ target }) => target === field.model)
    .map((one) => ({ ...one, where: and(one.where, meets(dialect, conditions, one.rows.of("r"), related)) }));
}

/** The field of the parent that its children hold. */
export const countedKey = ({ field, edge }: Count): Field => edge.targetFields[0] ?? rowKey(field.model)[0]!;

/** Whether each of the parents states how many of the children name it. */
export async function isRight(session: Session, count: Count, parents: Rows[], children: Rows[]): Promise<boolean> {
  const { field } = count;
  const stated = parents.flatMap(({ table, of, where }) => {
    const isKnown = where("p", [field]);
    return isKnown
      ? `SELECT ${of("p")(countedKey(count))} AS parent, coalesce(${of("p")(field)}, 0) AS stated, 0 AS found FROM ${table} AS p WHERE ${isKnown}`
      : [];
  });
  if (stated.length === 0) return true;
  const found = (await countedAmong(session.dialect, count, children)).map(
    ({ values, from, where }) => `SELECT ${values[0]}, NULL, 1 FROM ${from} WHERE ${where}`,
  );
  const both = [...stated, ...found].join(" UNION ALL ");
  return !(await session.first(["1"], `FROM (${both}) AS counted GROUP BY parent HAVING max(stated) <> sum(found)`));
}
