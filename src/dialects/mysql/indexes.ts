import type { Column } from "../../schema/catalog.js";
import { distinct } from "../../support/collections.js";

// An index may be 3072 bytes long, and a character takes up to four.
const PREFIX = 190;
const MOST_PARTS = 4;

function indexPart({ name, declaredType, declaredLength }: Column): string[] {
  if (/^(json|geom|multi|point|line|polygon|vector)/.test(declaredType)) return [];
  const length = Number(declaredLength ?? /^varbinary\((\d+)/.exec(declaredType)?.[1]);
  return [/^\w*(text|blob)/.test(declaredType) || length > PREFIX ? `${name}(${PREFIX})` : name];
}

/** For a temporary table. An index only speeds up a search, so it may leave out what cannot be indexed. */
export function indexDefinitions(indexes: Column[][]): string[] {
  const lists = indexes.map((columns) => columns.flatMap(indexPart).slice(0, MOST_PARTS).join(", "));
  return distinct(lists.filter(Boolean)).map((list) => `KEY (${list})`);
}
