import type { DumpSettings } from "../../config/config.js";
import type { Row } from "../../dialects/session.js";
import type { Layout, OutputObject } from "../../formats/format.js";
import type { Project } from "../../project.js";
import type { Disguise } from "../../query/natural-key.js";
import { Selection } from "../../query/selection.js";
import type { Field, Model } from "../../schema/model.js";
import { modelsKeepingIds } from "./kept-ids.js";
import { RowWarnings } from "./row-warnings.js";

export interface Secrets {
  disguise: Disguise;
  /** Its values are omitted, or come from hidden ones in a way that no mask can follow. No key may hold them. */
  isSecret: (field: Field) => boolean;
  /** It is left out for such a reason, though nobody has named it. */
  isWithheld: (field: Field) => boolean;
}

/** What the fields of every model in one dump depend on. */
export interface FieldContext extends Secrets {
  project: Project;
  naturalForeign: boolean;
  naturalGeneric: boolean;
  naturalPrimary: boolean;
  flat: boolean;
  /** Those whose rows may be written as objects of their own. */
  dumped: Model[];
  /** By how many paths each model without a key has been reached. */
  keyless: Map<Model, number>;
  /** Models whose primary keys stay despite `--natural-primary`, since raw ids point at them. */
  keepsIds: Set<Model>;
  /** Whether each model's natural key is used, which is checked once. */
  checkedKeys: Map<Model, boolean>;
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

/** A projection of whole objects. */
export type ObjectProjection = Projection & { layout: Layout };

export async function createFieldContext(
  project: Project,
  settings: DumpSettings,
  secrets: Secrets,
  dumped: Model[],
): Promise<FieldContext> {
  const { naturalPrimary = false, flat = false } = settings;
  const naturalForeign = naturalPrimary || (settings.naturalForeign ?? false);
  const naturalGeneric = naturalForeign && (settings.naturalGeneric ?? true);
  const keepsIds = naturalPrimary ? await modelsKeepingIds(project, dumped, naturalGeneric) : new Set<Model>();
  const flags = { naturalForeign, naturalGeneric, naturalPrimary, flat };
  return {
    project,
    ...flags,
    ...secrets,
    dumped,
    keyless: new Map(),
    keepsIds,
    checkedKeys: new Map(),
    rowWarnings: new RowWarnings(),
  };
}
