import type { Field } from "./model.js";

export function largeObjectWarning({ model, name }: Field): string {
  const problem = `${model.label}.${name} holds the numbers of large objects, whose content no fixture has`;
  return `${problem}. In another database a number names nothing, or other content: copy them with lo_export and lo_import.`;
}
