// A preset names an application's tables without their prefix, and may know of more than one installation has.
import { DbgraftError } from "../support/errors.js";
import { qualifiedName, type Table } from "./catalog.js";
import type { Layer, ModelSettings, Preset, ReferenceRule } from "./settings.js";
import type { Source } from "./sources/source.js";

/** Django's tables have `_` where their labels have a dot. */
const asTableName = (label: string): string => label.toLowerCase().replaceAll(".", "_");

/** Those under which the database has all these tables, the shortest first. */
export function prefixesOf(names: string[], tables: Table[]): string[] {
  const all = tables.map((table) => qualifiedName(table));
  const present = new Set(all.map(asTableName));
  const [first = ""] = names.map(asTableName);
  return all
    .flatMap((name) => (first && asTableName(name).endsWith(first) ? name.slice(0, -first.length) : []))
    .filter((prefix) => names.every((name) => present.has(asTableName(prefix + name))))
    .sort((a, b) => a.length - b.length);
}

/** What it says of this database: once for each prefix that it fits. */
export function fitPreset(preset: Preset, tables: Table[], { name: source, standIns = {} }: Source): Layer[] {
  const { name, knownBy, models = {} } = preset;
  const needed = knownBy ?? Object.entries(models).map(([label, { table }]) => table ?? label);
  const prefixes = prefixesOf(needed, tables);
  // An application's labels need not be its tables' names, so another table may end in one by chance.
  if (!knownBy && (source !== "tables" || (prefixes[0] ?? "") === "")) return [preset];
  if (prefixes.length === 0) {
    const problem = `the preset ${name} is for a database with the tables ${needed.join(", ")}, under any prefix`;
    throw new DbgraftError("CONFIG", `${problem}. Name such a database, or leave out the preset.`);
  }
  const byName = new Map(tables.map((table) => [asTableName(qualifiedName(table)), table]));
  for (const [label, name] of Object.entries(standIns)) {
    const table = byName.get(asTableName(name));
    if (table) byName.set(asTableName(label), table);
  }
  const around = (prefix: string): string[] => prefixes.filter((one) => prefix.startsWith(one));
  return prefixes.map((prefix) => new Fitting(preset, byName, around(prefix)).layer());
}

function mapValues<From, To>(
  mapping: Record<string, From> | undefined,
  map: (value: From, key: string) => To | undefined,
): Record<string, To> | undefined {
  const entries = Object.entries(mapping ?? {}).map(([key, value]) => [key, map(value, key)] as const);
  return mapping && (Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as Record<string, To>);
}

class Fitting {
  /** @param prefixes The last is its own. A table that it lacks may be shared with the installation around it. */
  constructor(
    private readonly preset: Preset,
    private readonly byName: Map<string, Table>,
    private readonly prefixes: string[],
  ) {}

  layer(): Layer {
    const { models = {}, patterns = [] } = this.preset;
    const own = Object.entries(models).flatMap(([label, settings]) => {
      const table = this.byName.get(asTableName(this.prefixes.at(-1)! + (settings.table ?? label)));
      return table ? [[this.label(label)!, this.settings(settings, table)] as const] : [];
    });
    return { models: Object.fromEntries(own), patterns: this.rules(patterns) };
  }

  /** Undefined for a table that is not there. */
  private label(label: string): string | undefined {
    const stated = this.preset.models?.[label]?.table;
    const [table] = this.prefixes
      .toReversed()
      .flatMap((prefix) => this.byName.get(asTableName(prefix + (stated ?? label))) ?? []);
    if (!table) return this.preset.knownBy ? undefined : label;
    return stated ? label : qualifiedName(table);
  }

  private rule<Rule extends Pick<ReferenceRule, "model"> | string | null>(rule: Rule): Rule | undefined {
    if (typeof rule === "string") return this.label(rule) as Rule | undefined;
    if (!rule?.model) return rule;
    const model = this.label(rule.model);
    return model === undefined ? undefined : Object.assign({}, rule, { model });
  }

  private rules(rules: ReferenceRule[]): ReferenceRule[] {
    const fitted = rules.flatMap((rule) => this.rule(rule) ?? []);
    return fitted.map((rule) =>
      this.preset.knownBy && (rule.when ?? rule.path) ? { ...rule, mayFindNone: true } : rule,
    );
  }

  private settings(given: ModelSettings, table: Table): ModelSettings {
    const columns = [...table.columns.map(({ name }) => name), ...Object.keys(given.columns ?? {})];
    const has = (name: string): boolean =>
      !this.preset.knownBy || [name, `${name}_id`].some((own) => columns.includes(own));
    const ifThere = <Value>(value: Value, name: string): Value | undefined => (has(name) ? value : undefined);
    const keyPart = (name: string): string | undefined => {
      const dot = name.lastIndexOf(".");
      const through = dot === -1 ? undefined : this.label(name.slice(0, dot));
      return through ? through + name.slice(dot) : ifThere(name, name);
    };
    const fitted: ModelSettings = {
      ...given,
      table: given.table && qualifiedName(table),
      naturalKey: given.naturalKey?.every(has) === false ? undefined : given.naturalKey,
      matchBy: given.matchBy?.flatMap((key) => {
        const fields = key.fields.flatMap((name) => keyPart(name) ?? []);
        return fields.length === key.fields.length ? { ...key, fields } : [];
      }),
      references: mapValues(given.references, (rules, name) =>
        ifThere(Array.isArray(rules) ? this.rules(rules) : this.rule(rules), name),
      ),
      generic: mapValues(
        given.generic,
        (key) => key && ifThere({ ...key, targets: mapValues(key.targets, (target) => this.rule(target)) }, key.id),
      ),
      counts: mapValues(given.counts, (count, name) => ifThere(this.rule(count), name)),
      resolve: mapValues(given.resolve, ifThere),
      distinct: mapValues(given.distinct, ifThere),
      createOnly: given.createOnly?.filter(has),
      partOf: given.partOf?.filter(has),
    };
    return mapValues({ ...fitted }, (value) => value)!;
  }
}
