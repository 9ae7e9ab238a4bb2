// A statement is built from fragments in any order, so each fragment carries its bound values inside it, between NUL
// characters. No identifier can hold a NUL, and JSON escapes it.

export type Bound = string | number;

export function bind(value: Bound): string {
  return `\0${JSON.stringify(value)}\0`;
}

/** Takes the values out of a statement, and leaves the driver's placeholders. */
export function unbind(statement: string, placeholder: (position: number) => string): { sql: string; values: Bound[] } {
  const values: Bound[] = [];
  const parts = statement.split("\0").map((part, index) => {
    return index % 2 === 0 ? part : placeholder(values.push(JSON.parse(part) as Bound));
  });
  return { sql: parts.join(""), values };
}
