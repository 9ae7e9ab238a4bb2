import type { Field } from "../model.js";

/** An instant to as many digits as the field keeps. */
export function instantFor({ column: { valueType } }: Field, date: Date): string {
  const instant = date.toISOString();
  if (valueType.kind === "date") return instant.slice(0, 10);
  const digits = Math.min(valueType.scale ?? 3, 3);
  const exact = `${instant.slice(0, digits === 0 ? 19 : 20 + digits)}Z`;
  return valueType.kind === "time" ? exact.slice(11, -1) : exact;
}

export function now(field: Field): string {
  return instantFor(field, new Date());
}
