import { isDeepStrictEqual } from "node:util";
import type { Column, Table } from "../schema/catalog.js";

/** From another database of the same engine into temporary tables of this one, with no value decoded on the way. */
export interface Pipe {
  /** What a query of the pipe calls one of the other database's tables. */
  tableSql(table: Table): string;
  /** Its tables can also be joined with this database's own, until that is locked. */
  isAttached: boolean;
  /**
   * For a column that both databases declare alike: the condition that a value, which is not null, would be stored here
   * as it is stored there. Undefined where only decoding it can tell.
   */
  staysAsStored(column: Column, sql: string): string | undefined;
  /** Adds the rows of a query, whose bound values are texts. */
  copy(name: string, columns: Column[], select: string): Promise<void>;
}

const STORAGE = ["declaredType", "storedKind", "valueType", "framework", "utcOffset"] as const;

export function areDeclaredAlike(a: Column, b: Column): boolean {
  return STORAGE.every((fact) => isDeepStrictEqual(a[fact], b[fact]));
}
