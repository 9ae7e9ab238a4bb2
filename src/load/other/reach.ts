import type { DumpSettings } from "../../config/config.js";
import { bind, temporaryName } from "../../dialects/bind.js";
import { KeySets } from "../../dialects/key-sets.js";
import { namesOf } from "../../dialects/session.js";
import { type DumpRequest, readRequest } from "../../dump/request/request.js";
import { chooseRows, ROW } from "../../dump/rows/choose.js";
import { Subset } from "../../dump/rows/subset.js";
import type { IdTranslator } from "../../dump/rows/where.js";
import type { Project } from "../../project.js";
import { Selection } from "../../query/selection.js";
import { and, columnOf, keyIn, keysPerQuery, tableOf } from "../../query/sql.js";
import { plainColumn } from "../../schema/catalog.js";
import { type Model, soleKeyOf } from "../../schema/model.js";
import { homeOf } from "../../schema/references.js";
import { chunks } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { meaningOf } from "../../values/codec.js";
import { type Cell, cellText } from "../../values/value.js";
import { holdsForeignId, type Rules } from "../rules.js";
import { hasRecord, isOwnEntry, RECORD } from "../work/record-table.js";
import type { Counterpart } from "../work/staged.js";
import { rowKey } from "../work/table.js";
import { modelIn, type OtherDatabase } from "./database.js";

// A delete never reaches beyond the chosen rows. Those that are gone there can only be chosen here.

export async function findCounterpart(
  ours: Project,
  rules: Rules,
  other: OtherDatabase,
  settings: DumpSettings,
  theirs: DumpRequest,
): Promise<Counterpart> {
  const reach: Counterpart["reach"] = new Map();
  const counterpart = {
    session: other.project.session,
    reach,
    holds: (model: Model, keys: Cell[][]) => holds(other.project, modelIn(other.project.schema, model), keys),
  };
  if (!rules.knowsAncestors) return counterpart;
  const request = readRequest({ ...ours, observer: { ...ours.observer, warn: () => undefined } }, settings);
  const isWhole = (model: Model): boolean =>
    request.optionsOf(model).where.length === 0 && !request.optionsOf(model).keys;
  for (const model of request.roots.filter(isWhole)) reach.set(model, undefined);
  if (!request.withDependencies) return counterpart;

  const keys = await KeySets.create();
  try {
    const subset = new Subset(ours, keys, { ...request, sides: new Set(), undeclared: [] });
    for (const model of request.roots) {
      const options = request.optionsOf(model);
      await subset.addRoot(
        model,
        await chooseRows(ours, model, options, true, idsByRecord(ours, rules)),
        options.follow,
      );
      if (isWhole(model)) continue;
      for await (const keys of keysOfChosen(ours, rules, other.project, theirs, model)) {
        await subset.addRoot(
          model,
          `WHERE ${keyIn(ours.session.dialect, ROW, model.primaryKey, keys)}`,
          options.follow,
        );
      }
    }
    await subset.addDependents();
    for (const model of subset.models.filter((one) => !reach.has(one) && rowKey(one).length > 0)) {
      reach.set(model, await keepKeys(ours, model, subset.conditions(model)));
    }
  } finally {
    await keys.close();
  }
  return counterpart;
}

/** Our rows for those that were chosen there, which a filter may miss here, since one side has edited them. */
async function* keysOfChosen(
  ours: Project,
  rules: Rules,
  theirs: Project,
  request: DumpRequest,
  model: Model,
): AsyncIterable<Cell[][]> {
  const twin = modelIn(theirs.schema, model);
  const key = soleKeyOf(twin);
  if (key?.column.valueType.kind !== "integer") return;
  const selection = new Selection(theirs.session.dialect);
  const read = selection.field(ROW, key);
  const chosen = `FROM ${tableOf(twin, ROW)} ${await chooseRows(theirs, twin, request.optionsOf(twin), true)}`;
  for await (const rows of theirs.session.stream(selection.columns, chosen)) {
    const ids = await idsHere(
      ours,
      rules,
      model,
      rows.map((row) => cellText(read(row)!)),
    );
    yield ids.map((id) => [id]);
  }
}

/** An id that no merge has brought names the same row here only if it is from before the two sides parted. */
async function idsHere(project: Project, rules: Rules, model: Model, ids: string[]): Promise<(string | null)[]> {
  const entries = (): string => and(isOwnEntry(rules, model), `e.object_key IN (${ids.map(bind).join(", ")})`);
  const isRecorded = rules.source !== undefined && hasRecord(project);
  const rows = isRecorded
    ? await project.session.select(["e.object_key", "e.row_key"], `FROM ${RECORD} AS e WHERE ${entries()}`)
    : [];
  const recorded = new Map(rows.map(([theirs, ours]) => [theirs, ours!.slice(1, -1)]));
  return ids.map((id) => recorded.get(id) ?? (rules.hasBase ? id : null));
}

async function keepKeys({ session }: Project, model: Model, conditions: AsyncIterable<string>): Promise<string> {
  const { dialect } = session;
  const name = temporaryName();
  const key = rowKey(model);
  const columns = key.map(({ column }, part) => ({ ...column, name: `k${part}` }));
  const all = [plainColumn("id", dialect.types.integer, "integer"), ...columns];
  await session.createTemporary(name, all, [columns]);
  let rows = 0;
  for await (const condition of conditions) {
    const values = [`${rows} + row_number() OVER ()`, ...key.map((field) => columnOf(dialect, ROW, field))];
    rows += await session.writeTemporary(
      `INSERT INTO ${name} (${namesOf(all)}) SELECT ${values.join(", ")} FROM ${tableOf(model, ROW)} WHERE ${condition}`,
    );
  }
  await session.index(
    name,
    columns.map((column) => column.name),
  );
  await session.analyze(name);
  return name;
}

/** The ids in `--pks` and `--where` are the other side's, and an earlier merge may have given their rows others. */
function idsByRecord(project: Project, rules: Rules): IdTranslator | undefined {
  if (rules.source === undefined || !hasRecord(project)) return undefined;
  return {
    appliesTo: (field) => field.generic !== undefined || holdsForeignId(rules, field),
    async translate(field, cell) {
      if (cell === undefined || field.generic) {
        if (!rules.deletes) return cell ?? null;
        throw new DbgraftError(
          "USAGE",
          "with --deletes and --source, an id can only be tested for being equal to given ones, and not as part of a generic key.",
        );
      }
      const [id] = await idsHere(project, rules, homeOf(field).model, [cellText(cell)]);
      return id!;
    },
  };
}

async function holds({ session }: Project, model: Model, keys: Cell[][]): Promise<boolean[]> {
  const key = rowKey(model);
  const nameOf = (cells: Cell[]): string =>
    JSON.stringify(cells.map((cell, part) => meaningOf(cell, key[part]!.column.valueType)));
  const selection = new Selection(session.dialect);
  const read = selection.fields(ROW, key);
  const found = new Set<string>();
  for (const some of chunks(keys, keysPerQuery(key))) {
    const rest = `FROM ${tableOf(model, ROW)} WHERE ${keyIn(session.dialect, ROW, key, some)}`;
    for (const row of await session.select(selection.columns, rest)) found.add(nameOf(read(row)));
  }
  return keys.map((cells) => found.has(nameOf(cells)));
}
