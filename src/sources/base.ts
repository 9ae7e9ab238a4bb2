import type { RunOptions } from "../config/config.js";
import type { Session } from "../dialects/session.js";
import { planReading } from "../dump/reading.js";
import { findFixtures } from "../input/find.js";
import { namesDatabase, type Project } from "../project.js";
import type { Model } from "../schema/model.js";
import { DbgraftError } from "../support/errors.js";
import { splitList } from "../support/text.js";
import { absentModels, feedOf, modelIn, type OpenDatabase, openOtherDatabase } from "./database/open.js";
import { fixtureSource, type ObjectSource, type Unchanged } from "./source.js";

/** The common ancestor, a fixture or a database. */
export interface BaseSource {
  database?: Project;
  /** @param wanted The models whose past the run may ask for. A fixture gives all that it has. */
  read(wanted: Set<Model>, unchanged: Unchanged): Promise<ObjectSource>;
  close(): Promise<void>;
}

/** @param theirs The other side's session, if that is a database. */
export async function openBase(project: Project, options: RunOptions, theirs?: Session): Promise<BaseSource> {
  const name = options.base!;
  if (!(await namesDatabase(project.config, name))) {
    return { read: () => readFixture(project, options), close: () => Promise.resolve() };
  }
  const other = await openOtherDatabase(project, name);
  try {
    await refuseOtherThanBackup(other, [project.session, theirs]);
  } catch (error) {
    await other.close();
    throw error;
  }
  async function read(wanted: Set<Model>, unchanged: Unchanged): Promise<ObjectSource> {
    const unwanted = project.schema.models.filter((model) => !model.hidden && !wanted.has(model));
    // A backup may be from before a migration, so what only one of the two has is passed over.
    const exclude = [...splitList(options.exclude), ...[...absentModels(other), ...unwanted].map(({ label }) => label)];
    const dump = await planReading(other.project, { exclude, all: true });
    dump.narrow((model) => unchanged.conditions(modelIn(project.schema, model)));
    return { feeds: [feedOf(project.schema, other, dump)] };
  }
  return { database: other.project, read, close: other.close };
}

async function readFixture({ schema, config, observer }: Project, options: RunOptions): Promise<ObjectSource> {
  const name = options.base!;
  const masked = schema.models.find(({ settings }) => Object.keys(settings.mask ?? {}).length > 0);
  if (masked) {
    const problem = `the config masks fields of ${masked.label}. If ${name} was dumped with it, both sides seem to have changed those`;
    observer.warn("doubtful-base", `${problem}. Give a database as the base, or dump it without the masks.`, masked);
  }
  return fixtureSource(await findFixtures<never>([name], config, options.app), options, () => false);
}

async function refuseOtherThanBackup(
  { name, project, pairing }: OpenDatabase,
  sides: (Session | undefined)[],
): Promise<void> {
  for (const side of sides) {
    if (side?.defaultSchema !== project.session.defaultSchema || !(await side?.isSameDatabase(project.session))) {
      continue;
    }
    throw new DbgraftError(
      "USAGE",
      `${name} is the same database as one of the two sides, whose changes would then be lost. Give a backup.`,
    );
  }
  if (pairing.tables.size > 0) return;
  throw new DbgraftError(
    "SCHEMA",
    `${name} has none of this database's tables, so it is no ancestor of it. Give --base a backup of this database.`,
  );
}
