import type { Project } from "../project.js";
import { columnsOf, type Rows, tableRows } from "../query/rows.js";
import { and } from "../query/sql.js";
import { type Field, holdsIds, type InferredReference, type Model, soleKeyOf } from "../schema/model.js";
import { homeOf } from "../schema/references.js";
import { distinct, remember } from "../support/collections.js";
import { DocumentEdge } from "./documents/edge.js";
import type { Edge, NamedRows, Reference } from "./edge.js";
import type { Question } from "./infer/inference.js";
import { foreignKeyEdge, genericEdge, keyTo } from "./keys.js";
import { treeEdge } from "./trees.js";

/** Rows as `r`, with SQL for the value that each holds. */
export interface HeldValue extends Pick<Reference, "edge" | "from" | "where"> {
  value: string;
}

/**
 * Every reference between the models, of whichever kind. It alone answers what a row names, and who names a row.
 * It remembers what it has read of a table, so a run that writes makes a new one under its lock.
 */
export class Graph {
  private readonly edges = new Map<Model, Edge[]>();
  private readonly edgesTo = new Map<Model, Edge[]>();

  constructor(
    private readonly project: Project,
    /** References that the schema does not have. They choose and guard rows, and change no value. */
    readonly inferred: InferredReference[] = [],
    /** Columns that may be further ones. */
    readonly questions: Question[] = [],
  ) {}

  /** The same graph, for tables that have been written since this one read them. */
  afresh(): Graph {
    return new Graph(this.project, this.inferred, this.questions);
  }

  from(model: Model): Edge[] {
    return remember(this.edges, model, () => this.findEdges(model));
  }

  /** Those that may name the model's rows. */
  to(model: Model): Edge[] {
    return remember(this.edgesTo, model, () => {
      const tables = this.project.schema.models.filter(({ table }) => table.role === "data");
      return tables.flatMap((other) => this.from(other).filter(({ to }) => to?.includes(model) ?? true));
    });
  }

  /** Who names the model's rows, among the rows that `rowsOf` gives for each edge? They have the alias `r`. */
  async referencesTo(model: Model, rowsOf: (edge: Edge) => Rows[], alias = "r", among?: string): Promise<Reference[]> {
    const references: Reference[] = [];
    for (const edge of this.to(model)) {
      for (const rows of rowsOf(edge)) references.push(...(await edge.read(rows, alias, among)));
    }
    return references.filter(({ target }) => target === model);
  }

  /** A key, and the keys of the models whose rows extend those that it tells apart. They all hold the same values. */
  keysLike(key: Field): Field[] {
    const extensions = this.project.schema.models.flatMap((model) => soleKeyOf(model) ?? []);
    return distinct([key, ...extensions.filter((other) => homeOf(other) === key)]);
  }

  /** Where the rows that `rowsOf` gives hold a key's values, whether or not those name rows. */
  async valuesHeld(key: Field, rowsOf: (edge: Edge) => Rows[]): Promise<HeldValue[]> {
    const held: HeldValue[] = [];
    for (const field of this.keysLike(key)) {
      for (const { edge, from, where, values, targetFields } of await this.referencesTo(field.model, rowsOf)) {
        const value = values[targetFields.indexOf(field)];
        if (value) held.push({ edge, from, where, value });
      }
    }
    return held;
  }

  /** Which rows do these name? It only reads the database. */
  async *namedBy(rows: Rows, edges = this.from(rows.model)): AsyncIterable<NamedRows> {
    const row = columnsOf(this.project.session.dialect, "t");
    for (const edge of edges) {
      if (edge.findNamed) {
        yield* edge.findNamed(rows);
        continue;
      }
      for (const { target, from, where, names } of await edge.read(rows, "r")) {
        yield { target, rest: `FROM ${from}, ${target.table.ownRowsSql} AS t WHERE ${and(where, names(row))}` };
      }
    }
  }

  /** The models whose rows a model's table may name. Where an edge leaves that open, the rows say. */
  async targetsOf(model: Model, edges = this.from(model)): Promise<Model[]> {
    const isOpen = ({ to }: Edge): boolean => to?.length !== 1;
    const targets = new Set(edges.flatMap((edge) => (isOpen(edge) ? [] : edge.to!)));
    const rows = tableRows(this.project.session.dialect, model);
    for await (const { target } of this.namedBy(rows, edges.filter(isOpen))) targets.add(target);
    return [...targets];
  }

  /** The models whose rows have to be in the database before this one's. */
  parentsOf(model: Model): Model[] {
    return this.from(model).flatMap(({ to, constraint }) => (constraint ? to! : []));
  }

  holdsIds(field: Field): boolean {
    return holdsIds(field);
  }

  /** The fields that mean something only together with this one, itself included. */
  partnersOf(field: Field): Field[] {
    const partners = new Set([field]);
    for (const partner of partners) {
      const edges = this.from(field.model).filter(({ fields }) => fields.includes(partner));
      for (const other of edges.flatMap(({ fields }) => fields)) partners.add(other);
    }
    return [...partners];
  }

  private findEdges(model: Model): Edge[] {
    const { project } = this;
    const inferred = this.inferred.filter(({ field }) => field.model === model && !field.reference);
    const of = (field: Field): InferredReference[] => inferred.filter((one) => one.field === field);
    const plain = inferred.filter(({ type, rule }) => type === undefined && !rule);
    const keys = [...model.foreignKeys, ...plain.map(({ field, target }) => keyTo(field, target))];
    const documents = model.fields.flatMap((field) => {
      const rules = [...(field.embedded ?? []), ...of(field).flatMap(({ rule }) => rule ?? [])];
      return rules.length > 0 ? new DocumentEdge(project, field, rules) : [];
    });
    return [
      ...keys.map((key) => foreignKeyEdge(project.session.dialect, key)),
      ...model.generics.map((generic) => genericEdge(project, generic, of(generic.idField))),
      ...documents,
      ...[treeEdge(model) ?? []].flat(),
    ];
  }
}
