import { bind } from "../dialects/bind.js";
import type { Dialect } from "../dialects/dialect.js";
import type { KeySets } from "../dialects/key-sets.js";
import type { Project } from "../project.js";
import { parseKey } from "../query/natural-key.js";
import { columnOf, keyIn, keysPerQuery, tableOf } from "../query/sql.js";
import type { Link, Model } from "../schema/model.js";
import { type Relation, relationNames } from "../schema/relations.js";
import { chunks, remember } from "../support/collections.js";
import { DbgraftError, located } from "../support/errors.js";
import { suggest } from "../support/text.js";
import { dependencyHop, type Hop, hopsOf, joinRowsHop, possibleTargets } from "./hops.js";
import { firstStep, fittingTargets } from "./paths.js";
import { ROW } from "./rows.js";

/** What tells a row from the others: its primary key, else all that it holds. */
function identitySql(dialect: Dialect, model: Model, alias: string): string {
  const fields = model.primaryKey.length > 0 ? model.primaryKey : model.fields;
  return dialect.pack(fields.map((field) => dialect.read(field.column, columnOf(dialect, alias, field))));
}

/** Puts the length of each number before it, so that 9 sorts before 10. */
const sortable = (identity: string): string =>
  `${identity.replace(/\d+/g, (digits) => String(digits.length).padStart(3, "0") + digits)}\n${identity}`;
const identityOf = (key: string): string => key.slice(key.indexOf("\n") + 1);

/** The rows that a dump with dependencies holds. Their keys are kept on local disk, so the database is only read. */
export class Subset {
  private readonly setsOfModels = new Map<Model, number>();
  private sets = 0;

  constructor(
    private readonly project: Project,
    private readonly keys: KeySets,
    private readonly sides: Set<Link>,
    private readonly excluded: Set<Model>,
  ) {}

  /** @param rows As `chooseRows` gives them. */
  async addRoot(model: Model, rows: string, paths: string[]): Promise<void> {
    const chosen = this.sets++;
    await this.collect(model, ROW, `FROM ${tableOf(model, ROW)} ${rows}`, chosen);
    for (const path of paths) {
      try {
        this.checkPath(model, path);
      } catch (error) {
        throw located(error, `--follow ${path}`);
      }
      await this.follow(model, chosen, path);
    }
  }

  /** Adds what the rows so far refer to, and what those refer to, until nothing is new. */
  async complete(): Promise<void> {
    const hops = new Map<Model, Promise<Hop[]>>();
    for (let hasGrown = true; hasGrown;) {
      hasGrown = false;
      for (const [model, set] of this.setsOfModels) {
        for (let fresh; (fresh = await this.keys.takeFresh(set)).length > 0; hasGrown = true) {
          for (const hop of await remember(hops, model, () => this.dependencyHops(model)))
            await this.cross(model, fresh, hop);
        }
      }
    }
  }

  /** Conditions that together choose the model's rows, in order. */
  async *conditions(model: Model): AsyncIterable<string> {
    const set = this.setsOfModels.get(model);
    if (set !== undefined) for await (const keys of this.keys.inOrder(set)) yield* this.among(model, keys);
  }

  private checkPath(model: Model, path: string): Model[] {
    const { schema } = this.project;
    const { field, relation, rest } = firstStep(schema, model, path);
    if (relation)
      return fittingTargets(possibleTargets(schema, relation), (target) => rest && this.checkPath(target, rest));
    throw new DbgraftError(
      "USAGE",
      `${field!.name} is not a relation.${suggest(field!.name, relationNames(schema, model))}`,
    );
  }

  private async follow(model: Model, from: number, path: string): Promise<void> {
    const { relation, rest } = firstStep(this.project.schema, model, path);
    const fitting = this.checkPath(model, path);
    for (const hop of await this.hopsWithJoinRows(relation!)) {
      const reached = this.sets++;
      for await (const keys of this.keys.inOrder(from)) await this.cross(model, keys, hop, reached);
      if (rest && fitting.includes(hop.target)) await this.follow(hop.target, reached, rest);
    }
  }

  /** A join table that is a model of its own holds the links, so its rows are needed too. */
  private async hopsWithJoinRows(relation: Relation): Promise<Hop[]> {
    const hops = await hopsOf(this.project, relation);
    return relation.kind === "link" && !relation.link.join.hidden
      ? [...hops, await joinRowsHop(this.project, relation.link)]
      : hops;
  }

  private async dependencyHops(model: Model): Promise<Hop[]> {
    const relations = [
      ...model.generics.map((generic): Relation => ({ kind: "generic", name: generic.name, generic })),
      ...model.links
        .filter((link) => this.sides.has(link))
        .map((link): Relation => ({ kind: "link", name: link.name, link })),
    ];
    const hops = model.foreignKeys.map((key) => dependencyHop(this.project, key));
    for (const relation of relations) hops.push(...(await this.hopsWithJoinRows(relation)));
    return hops;
  }

  private async cross(model: Model, keys: string[], hop: Hop, alsoInto?: number): Promise<void> {
    if (this.excluded.has(hop.target)) return;
    for (const condition of this.among(model, keys)) {
      const rest = `FROM ${tableOf(model, ROW)}, ${hop.tables("t")} WHERE ${condition} AND ${hop.on(ROW, "t")}`;
      await this.collect(hop.target, "t", rest, alsoInto);
    }
  }

  private async collect(model: Model, alias: string, rest: string, alsoInto?: number): Promise<void> {
    const { session, observer } = this.project;
    const set = remember(this.setsOfModels, model, () => this.sets++);
    for await (const rows of session.stream([identitySql(session.dialect, model, alias)], rest)) {
      const keys = rows.map(([identity]) => sortable(identity!));
      await this.keys.add(set, keys);
      if (alsoInto !== undefined) await this.keys.add(alsoInto, keys);
      observer.progress(`finding ${model.label}`);
    }
  }

  private *among(model: Model, keys: string[]): Iterable<string> {
    const { dialect } = this.project.session;
    const decoders = model.primaryKey.map((field) => dialect.decoder(field.column));
    for (const identities of chunks(keys.map(identityOf), keysPerQuery(model.primaryKey))) {
      if (model.primaryKey.length === 0) {
        yield `${dialect.exactText(identitySql(dialect, model, ROW))} IN (${identities.map(bind).join(", ")})`;
      } else {
        const cells = identities.map((identity) =>
          parseKey(identity).map((text, part) => (text === null ? null : decoders[part]!(text))),
        );
        yield keyIn(dialect, ROW, model.primaryKey, cells);
      }
    }
  }
}
