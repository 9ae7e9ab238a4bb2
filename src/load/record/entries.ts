import { bind } from "../../dialects/bind.js";
import { qualifiedName } from "../../schema/catalog.js";
import type { Model } from "../../schema/model.js";
import { RECORD, RECORD_VERSION } from "../work/record-table.js";
import type { Work } from "../work/work.js";

/** @param select Gives `object_key`, `row_key` and `fingerprint`. */
export async function addEntries({ session, rules }: Work, model: Model, select: string): Promise<void> {
  const own = `${RECORD_VERSION}, ${bind(rules.source!)}, ${bind(qualifiedName(model.table))}`;
  await session.execute(`INSERT INTO ${RECORD} (format_version, source, table_name, object_key, row_key, fingerprint)
    SELECT ${own}, n.object_key, n.row_key, n.fingerprint FROM (${select}) AS n`);
}
