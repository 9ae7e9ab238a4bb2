import type { Model } from "../model.js";

/** The models whose rows a child of multi-table inheritance extends, the nearest first. */
export function ancestorsOf(model: Model): Model[] {
  const parents = model.fields.flatMap(({ reference, column, isParentLink }) => {
    const isConventional = column.framework === "django" && column.name.endsWith("_ptr_id");
    return reference && reference.model !== model && (isParentLink ?? isConventional) ? [reference.model] : [];
  });
  return parents.flatMap((parent) => [parent, ...ancestorsOf(parent)]);
}
