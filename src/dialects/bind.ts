// A statement is built from fragments in any order, so a fragment carries what is not plain SQL inside it, as JSON
// between NUL characters: bound values, and temporary tables. No identifier can hold a NUL, and JSON escapes it.

export type Bound = string | number;
type Carried = Bound | { temporary: number };

const carry = (item: Carried): string => `\0${JSON.stringify(item)}\0`;

function replaceCarried(statement: string, replace: (item: Carried) => string): string {
  const parts = statement.split("\0");
  return parts.map((part, index) => (index % 2 === 0 ? part : replace(JSON.parse(part) as Carried))).join("");
}

export function bind(value: Bound): string {
  return carry(value);
}

let temporaries = 0;

/** Stands for a new temporary table, index or cursor in a statement. */
export function temporaryName(): string {
  return carry({ temporary: ++temporaries });
}

/** Calls `replace` for each mention of a temporary table, in order. */
export function replaceTemporaries(statement: string, replace: (name: string) => string): string {
  return replaceCarried(statement, (item) => (typeof item === "object" ? replace(carry(item)) : carry(item)));
}

/** Takes the values out of a statement, and leaves plain SQL with the driver's placeholders. */
export function unbind(
  statement: string,
  placeholder: (position: number) => string = () => "?",
): { sql: string; values: Bound[] } {
  const values: Bound[] = [];
  const sql = replaceCarried(statement, (item) =>
    typeof item === "object" ? `dbgraft_tmp_${item.temporary}` : placeholder(values.push(item)),
  );
  return { sql, values };
}
