import type { Inspection, ModelInfo, RelationInfo } from "./inspect.js";

const quoted = (text: string): string => `"${text.replace(/["%\\\r\n]/g, "_")}"`;
/** Mermaid has no way to quote an attribute's name. */
const word = (text: string): string =>
  text.replace(/[^\w\u00c0-\uffff]|[^\p{L}\p{N}_]/gu, "_").replace(/^(?=\d|(pk|fk|uk)$)/i, "_");

function entity({ model, primaryKey, naturalKey, fields, relations }: ModelInfo): string[] {
  const attributes = fields.flatMap(({ name, type }) => {
    const isReference = relations.some((relation) => relation.fields.includes(name));
    const isNatural = naturalKey?.fields.includes(name);
    const marks = [primaryKey.includes(name) && "PK", isReference && "FK", isNatural && "UK"].filter(Boolean);
    return marks.length > 0
      ? [`    ${type} ${word(name)} ${marks.join(", ")}${isNatural ? ' "natural key"' : ""}`]
      : [];
  });
  return [`  ${quoted(model)} {`, ...attributes, "  }"];
}

function line({ fields, primaryKey }: ModelInfo, relation: RelationInfo): string {
  if (relation.kind !== "foreign key") return relation.kind === "generic" ? "}o..o|" : "}o--o{";
  const isOptional = fields.some(({ name, nullable }) => nullable && relation.fields.includes(name));
  return `${relation.fields.join() === primaryKey.join() ? "|o" : "}o"}--${isOptional ? "o|" : "||"}`;
}

/** An entity-relationship diagram of the models and their keys. What no constraint can hold is dashed. */
export function toMermaid({ report: { models, inferred } }: Inspection): string {
  const edges = models.flatMap((info) =>
    info.relations.flatMap((relation) =>
      relation.targets.map(
        (target) => `  ${quoted(info.model)} ${line(info, relation)} ${quoted(target)} : ${quoted(relation.name)}`,
      ),
    ),
  );
  const dashed = inferred.map(
    ({ model, field, target }) => `  ${quoted(model)} }o..o| ${quoted(target)} : ${quoted(field)}`,
  );
  return `${["erDiagram", ...models.flatMap(entity), ...edges, ...dashed].join("\n")}\n`;
}
