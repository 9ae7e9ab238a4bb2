import { bind } from "../../dialects/bind.js";
import type { Dialect } from "../../dialects/dialect.js";
import type { KeySets } from "../../dialects/key-sets.js";
import type { Project } from "../../project.js";
import { parseKey } from "../../query/natural-key.js";
import { columnOf, keyIn, keysPerQuery, tableOf } from "../../query/sql.js";
import type { InferredReference, Link, Model } from "../../schema/model.js";
import { keyFields } from "../../schema/natural-keys.js";
import type { Relation } from "../../schema/relations.js";
import { chunks, distinct, groupBy, remember } from "../../support/collections.js";
import { located } from "../../support/errors.js";
import type { DumpRequest } from "../request/request.js";
import { ROW } from "./choose.js";
import { dependentJoins } from "./dependents.js";
import { type FollowedStep, PathFollower } from "./follow.js";
import { type Holder, holdersOf, readMentions } from "./mentions.js";
import { dependencyJoin, joinsWithLinkRows, type RelationJoin, tablesOf } from "./relation-joins.js";
import { undeclaredJoinsOf } from "./undeclared.js";

/** What tells a row from the others: its primary key, else all that it holds. */
function identitySql(dialect: Dialect, model: Model, alias: string): string {
  const fields = model.primaryKey.length > 0 ? model.primaryKey : model.fields;
  return dialect.pack(fields.map((field) => dialect.read(field.column, columnOf(dialect, alias, field))));
}

/** Puts the length of each number before it, so that 9 sorts before 10. */
const sortable = (identity: string): string =>
  `${identity.replace(/\d+/g, (digits) => String(digits.length).padStart(3, "0") + digits)}\n${identity}`;
const identityOf = (key: string): string => key.slice(key.indexOf("\n") + 1);

export interface SubsetRules extends Pick<DumpRequest, "excluded" | "keysOnly" | "withDependents"> {
  sides: Set<Link>;
  undeclared: InferredReference[];
}

/** The rows that a dump with dependencies holds. Their keys are kept on local disk, so the database is only read. */
export class Subset {
  private readonly setsOfModels = new Map<Model, number>();
  /** The chosen rows, and those that depend on them. */
  private readonly setsOfDependents = new Map<Model, number>();
  private sets = 0;

  constructor(
    private readonly project: Project,
    private readonly keys: KeySets,
    private readonly rules: SubsetRules,
  ) {}

  /** Those that have been looked for rows. */
  get models(): Model[] {
    return [...this.setsOfModels.keys()];
  }

  /** @param rows As `chooseRows` gives them. */
  async addRoot(model: Model, rows: string, paths: string[]): Promise<void> {
    const chosen = this.dependentsOf(model);
    await this.collect(model, ROW, `FROM ${tableOf(model, ROW)} ${rows}`, chosen);
    const follower = new PathFollower(this.project, this.rules.undeclared);
    for (const path of paths) {
      const steps = await follower.stepsOf(model, path).catch((error: unknown) => {
        throw located(error, `--follow ${path}`);
      });
      await this.follow(model, chosen, steps);
    }
  }

  /** After the roots: adds the rows that depend on the chosen ones, to any depth, if that is wanted. */
  async addDependents(): Promise<void> {
    if (!this.rules.withDependents) return;
    const joinsByModel = new Map<Model, Promise<RelationJoin[]>>();
    await this.untilNothingIsNew(this.setsOfDependents, async (model, fresh) => {
      const joins = await remember(joinsByModel, model, () =>
        dependentJoins(this.project, model, this.rules.undeclared),
      );
      for (const join of joins.filter(({ target }) => !this.rules.keysOnly.has(target))) {
        await this.cross(model, fresh, join, this.dependentsOf(join.target));
      }
    });
  }

  /** Adds what the rows so far refer to, and what those refer to. */
  async addDependencies(): Promise<void> {
    const joinsByModel = new Map<Model, Promise<RelationJoin[]>>();
    await this.untilNothingIsNew(this.setsOfModels, async (model, fresh) => {
      const joins = await remember(joinsByModel, model, () => this.dependencyJoins(model));
      for (const join of joins) await this.cross(model, fresh, join);
      for (const holder of holdersOf(model, this.rules.undeclared)) await this.addMentioned(holder, fresh);
    });
  }

  private async untilNothingIsNew(
    sets: Map<Model, number>,
    visit: (model: Model, fresh: string[]) => Promise<void>,
  ): Promise<void> {
    for (let hasGrown = true; hasGrown;) {
      hasGrown = false;
      for (const [model, set] of sets) {
        for await (const fresh of this.keys.takeFresh(set)) {
          hasGrown = true;
          await visit(model, fresh);
        }
      }
    }
  }

  private dependentsOf(model: Model): number {
    return remember(this.setsOfDependents, model, () => this.sets++);
  }

  /** Conditions that together choose the model's rows, in order. */
  async *conditions(model: Model): AsyncIterable<string> {
    const set = this.setsOfModels.get(model);
    if (set !== undefined) for await (const keys of this.keys.inOrder(set)) yield* this.among(model, keys);
  }

  private async follow(model: Model, from: number, steps: FollowedStep[]): Promise<void> {
    for (const { join, next } of steps) {
      const reached = this.sets++;
      for await (const keys of this.keys.inOrder(from)) await this.cross(model, keys, join, reached);
      await this.follow(join.target, reached, next);
    }
  }

  private async addMentioned(holder: Holder, keys: string[]): Promise<void> {
    const { dialect } = this.project.session;
    for (const condition of this.among(holder.field.model, keys)) {
      for await (const mentions of readMentions(this.project, holder, condition)) {
        for (const [target, own] of groupBy(mentions, (mention) => mention.target)) {
          const ids = this.rules.excluded.has(target.model) ? [] : distinct(own.map(({ id }) => id));
          for (const some of chunks(ids, keysPerQuery([target]))) {
            const isNamed = keyIn(
              dialect,
              "t",
              [target],
              some.map((id) => [id]),
            );
            await this.collect(target.model, "t", `FROM ${tableOf(target.model, "t")} WHERE ${isNamed}`);
          }
        }
      }
    }
  }

  private async dependencyJoins(model: Model): Promise<RelationJoin[]> {
    if (this.rules.keysOnly.has(model)) {
      const inKey = model.foreignKeys.filter(({ fields }) => fields.some((field) => keyFields(model).includes(field)));
      return inKey.map((key) => dependencyJoin(this.project, key));
    }
    const links = model.links.filter((link) => this.rules.sides.has(link));
    const relations = [
      ...model.generics.map((generic): Relation => ({ kind: "generic", name: generic.name, generic })),
      ...links.map((link): Relation => ({ kind: "link", name: link.name, link })),
    ];
    const joins = model.foreignKeys.map((key) => dependencyJoin(this.project, key));
    for (const relation of relations) joins.push(...(await joinsWithLinkRows(this.project, relation)));
    return [...joins, ...undeclaredJoinsOf(this.project, model, this.rules.undeclared)];
  }

  private async cross(model: Model, keys: string[], join: RelationJoin, alsoInto?: number): Promise<void> {
    if (this.rules.excluded.has(join.target)) return;
    for (const condition of this.among(model, keys)) {
      const rest = `FROM ${tableOf(model, ROW)}, ${tablesOf(join, "t")} WHERE ${condition} AND ${join.on(ROW, "t")}`;
      await this.collect(join.target, "t", rest, alsoInto);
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
