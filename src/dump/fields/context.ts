import type { DumpSettings } from "../../config/config.js";
import type { Row } from "../../dialects/session.js";
import type { OutputObject } from "../../formats/format.js";
import type { Project } from "../../project.js";
import type { Disguise } from "../../query/natural-key.js";
import { Selection } from "../../query/selection.js";
import type { Model } from "../../schema/model.js";
import { modelsKeepingIds } from "./kept-ids.js";
import { RowWarnings } from "./row-warnings.js";

/** What the fields of every model in one dump depend on. */
export interface FieldContext {
  project: Project;
  naturalForeign: boolean;
  naturalGeneric: boolean;
  naturalPrimary: boolean;
  flat: boolean;
  disguise: Disguise;
  /** Models whose primary keys stay despite `--natural-primary`, since raw ids point at them. */
  keepsIds: Set<Model>;
  /** Models whose natural keys the dump has come to rely on, each checked once. */
  checkedKeys: Set<Model>;
  rowWarnings?: RowWarnings;
}

/** A query that is being put together. */
export interface QueryDraft {
  context: FieldContext;
  selection: Selection;
  /** The alias of the rows to write. */
  alias: string;
  /** To go straight after the table of those rows. */
  joins: string[];
}

export function startQuery(context: FieldContext, alias: string): QueryDraft {
  return { context, selection: new Selection(context.project.session.dialect), alias, joins: [] };
}

/** The columns that some fields need, and the way from rows of them to what is written. */
export interface Projection<Result = OutputObject> {
  selection: Selection;
  /** To go straight after the model's table. */
  joins: string[];
  build(rows: Row[]): Promise<Result[]>;
}

export async function createFieldContext(
  project: Project,
  settings: DumpSettings,
  disguise: Disguise,
  dumped: Model[],
): Promise<FieldContext> {
  const { naturalPrimary = false, flat = false } = settings;
  const naturalForeign = naturalPrimary || (settings.naturalForeign ?? false);
  const naturalGeneric = naturalForeign && (settings.naturalGeneric ?? true);
  const keepsIds = naturalPrimary ? await modelsKeepingIds(project, dumped, naturalGeneric) : new Set<Model>();
  const flags = { naturalForeign, naturalGeneric, naturalPrimary, flat };
  return { project, ...flags, disguise, keepsIds, checkedKeys: new Set(), rowWarnings: new RowWarnings() };
}
