import * as v from "valibot";
import { suggest } from "../support/text.js";
import { WARNING_CODES } from "../support/warnings.js";
import { isTimeZone } from "../values/time-zone.js";
import { KINDS } from "../values/value.js";
import type { OptionKind } from "./option-kinds.js";
import { DUMP_SETTINGS, OPTIONS } from "./options.js";

type Entries = Record<string, [schema: v.GenericSchema, description?: string]>;

/** For each issue about an unknown key, the keys that its object does take. */
const knownKeys = new WeakMap<object, string[]>();

/** An object whose keys are optional. It refuses others, and suggests a known one. */
function closed(entries: Entries, required: string[] = []): v.GenericSchema {
  const described = Object.entries(entries).map(([name, [schema, description]]): [string, v.GenericSchema] => {
    const entry = description ? v.pipe(schema, v.description(description)) : schema;
    return [name, required.includes(name) ? entry : v.optional(entry)];
  });
  const unknown = v.never((issue) => {
    knownKeys.set(issue, Object.keys(entries));
    return "unknown key.";
  });
  return v.objectWithRest(Object.fromEntries(described), unknown);
}

const text = v.string();
const flag = v.boolean();
const whole = (least: number): v.GenericSchema => v.pipe(v.number(), v.integer(), v.minValue(least));
const names = v.array(text);
const list = v.union([text, names], "expected text or a list of texts");
const byName = (value: v.GenericSchema): v.GenericSchema => v.record(text, value);
const policy: Entries[string] = [
  v.pipe(
    text,
    v.regex(/^(error|keep|update|(newer|rename):.+)$/, "expected error, keep, update, newer:FIELD or rename:FIELD"),
  ),
  "What a merge does with a matched row whose values differ",
];

const generic = closed({ type: [text], id: [text], targets: [byName(v.nullable(text))] }, ["type", "id"]);
const computed = v.union(
  [text, closed({ sql: [text] }, ["sql"]), v.function()],
  "expected an SQL expression or a function",
);

const dangling: Entries[string] = [
  v.picklist(["stop", "detach"]),
  "What a merge does with an id whose row is gone in the source",
];

const ids: Entries[string] = [v.picklist(["generated", "same"]), "Whether a merge renumbers the ids or keeps them"];

const scalar = v.nullable(v.union([text, v.number(), flag]));
const like = closed({ like: [list, "Text that fits a pattern, in which * stands for anything"] }, ["like"]);
const not = closed({ not: [v.union([scalar, v.array(scalar)]), "Any value but these"] }, ["not"]);
const TEST = "expected a value, a list of values, or a mapping with not, like, row or sibling";
const plainWhen = byName(v.union([scalar, v.array(scalar), not, like], TEST));
const related = [
  closed({ row: [plainWhen, "What the row that this reference names has to meet"] }, ["row"]),
  closed({ sibling: [plainWhen, "What some row with the same value in this reference has to meet"] }, ["sibling"]),
];
const when = byName(v.union([scalar, v.array(scalar), not, like, ...related], TEST));
const only: Entries[string] = [when, "Only in rows with these values"];
const pattern: Entries[string] = [text, "A regular expression whose first group is an id"];
const rule = v.union(
  [
    closed(
      {
        model: [v.nullable(text), "The model whose ids they are; null where there are none"],
        path: [text, "Where the ids stand in JSON or serialized PHP, as in $.open[*]"],
        pattern,
        when: only,
      },
      ["model"],
    ),
    closed({ copyOf: [text, "The value is a copy of a row, whose model this field names"], when: only }, ["copyOf"]),
  ],
  "expected a rule with a model",
);
const oneOrMore = (item: v.GenericSchema, problem: string, ...others: v.GenericSchema[]): v.GenericSchema =>
  byName(v.nullable(v.union([...others, item, v.array(item)], problem)));
const way = v.picklist(["keep", "update", "greater", "union", "conflict"]);
const resolution = closed(
  { by: [way], when: only, unrelated: [flag, "Only where the two sides have no past in common"] },
  ["by"],
);
const rows = v.union([flag, v.array(when)], "expected true, false, or a list of the values that choose rows");
const reference = v.union([text, rule, v.array(rule)], "expected a model, a rule with a model, or a list of rules");
const counted = v.union(
  [text, closed({ model: [text], field: [text], when: [when] }, ["model"])],
  "expected a model, or a mapping with a model",
);
const maskKind = v.nullable(v.picklist(["email", "name", "hash", "redact", "null"]));
const conditionalMask = closed({ mask: [maskKind], when: only }, ["mask"]);
const mask = v.union(
  [maskKind, conditionalMask, v.array(conditionalMask)],
  "expected email, name, hash, redact or null, or a mapping with one of them as its mask",
);
const tree = closed({ left: [text], right: [text], scope: [list], path: [text], step: [whole(1)] });

const model = closed({
  table: [text, "The model's table, where the convention does not find it"],
  columns: [byName(text), "A field's column, or a many-to-many field's table, where the convention does not find it"],
  defaults: [byName(v.unknown()), "What a new row gets for a field that its object lacks"],
  proxies: [names, "The labels of other models over the same table"],
  formerly: [
    closed({ table: [text], columns: [byName(text)] }),
    "What the table and its columns were called before a migration: each column, to its old name",
  ],
  naturalKey: [v.nullable(v.pipe(names, v.minLength(1))), "The fields that name a row; null for none"],
  matchBy: [
    v.nullable(v.array(closed({ fields: [v.pipe(names, v.minLength(1))], when: only }, ["fields"]))),
    "Further keys by which a merge finds a row; MODEL.FIELD is of a row that refers to it",
  ],
  distinct: [
    oneOrMore(closed({ within: [names], when: only }), "expected a mapping, or a list of them"),
    "Fields whose value a merge renames where it would come to be shared with another row",
  ],
  types: [byName(v.picklist(KINDS)), "What a column holds, where its type does not say"],
  references: [byName(v.nullable(reference)), "Ids that no constraint declares: column to model, or to rules"],
  inferPlaces: [flag, "Follow ids inside values where the name and the values both point to one model"],
  dangling,
  cut: [names, "Optional references that make no dependents, and pull no row into a subset"],
  partOf: [names, "References to the rows with which a row is kept or comes back, if one side has deleted them"],
  tree: [v.nullable(tree), "The columns of a nested set or a materialized path; null for none"],
  generic: [byName(v.nullable(generic)), "Generic keys: their type and id fields, and the model that each type names"],
  local: [rows, "Each side of a merge keeps its own rows: all, or those with these values"],
  cache: [rows, "Local rows that the application makes anew, and that a merge therefore deletes"],
  history: [flag, "Its rows outlive those that they are about, as a log's do"],
  warn: [
    v.nullable(v.array(closed({ when: only, message: [text] }, ["message"]))),
    "What a merge is to say when it writes such rows",
  ],
  counts: [byName(v.nullable(counted)), "Fields that count children: field to the children's model"],
  createOnly: [names, "Fields that are written on insert, and never compared or updated"],
  onConflict: policy,
  ids,
  resolve: [
    oneOrMore(resolution, "expected keep, update, greater, union or conflict, or rules with one of them as `by`", way),
    "What becomes of a field that both sides have changed",
  ],
  sharedUpTo: [whole(0), "The ids up to this are the same rows in both databases; 0 for none"],
  computed: [byName(computed), "Extra fields for --fields: an SQL expression, or a function of the row"],
  choices: [byName(byName(text)), "The labels of a field's values, for the computed field FIELD_display"],
  omit: [names, "Fields that no dump holds"],
  deferred: [names, "Fields that a dump holds only when --fields names them"],
  mask: [byName(mask), "Fields, or places in their documents, that every dump masks"],
});

const FORMS: Record<OptionKind["form"], v.GenericSchema> = {
  text,
  flag,
  list,
  whole: whole(0),
  rows: v.union([whole(0), list]),
  pks: v.union([text, v.array(v.union([text, v.number()]))]),
};

const profile = closed(Object.fromEntries(DUMP_SETTINGS.map((name) => [name, [FORMS[OPTIONS[name].kind.form]]])));

/** Checks a `Config`. The build also makes the JSON Schema from it. */
export const configShape = closed({
  $schema: [text],
  preset: [text, "A preset's name or another config file, which this one adds to and outranks"],
  knownBy: [v.pipe(names, v.minLength(1)), "For a preset: the tables that it needs. Any other may be missing"],
  replace: [byName(text), "Texts to replace in all that comes in"],
  patterns: [
    v.array(closed({ model: [text], pattern }, ["model", "pattern"])),
    "Ids that may stand in any column of long text or JSON",
  ],
  database: [text, "A URL, a SQLite path, or a name under databases"],
  databases: [byName(text), "Names for --database; ${VARIABLE} is read from the environment"],
  modelsPath: [text, "The module that exports the Sequelize instance, or Django's manage.py"],
  timeZone: [
    v.pipe(text, v.check(isTimeZone, "expected the name of a time zone, such as Europe/Paris")),
    "The zone of times that are stored or written without one",
  ],
  fixtureDirs: [names, "Where bare fixture names are looked up"],
  inferNaturalKeys: [flag, "Take a model's narrowest unique constraint as its natural key"],
  onConflict: policy,
  dangling,
  ids,
  accept: [
    v.array(
      v.picklist(WARNING_CODES, ({ input }) => `unknown warning code.${suggest(String(input), [...WARNING_CODES])}`),
    ),
    "The codes of the warnings that --fail-on-warnings lets pass",
  ],
  maxExpandDepth: [whole(1), "The longest path that --expand takes, and how deep a fixture may nest objects"],
  models: [byName(model)],
  profiles: [byName(profile), "Named sets of dumpdata options"],
});

export function findMistakes(content: unknown): string[] {
  // What was received is not repeated, since it may be a URL with a password.
  const { issues = [] } = v.safeParse(configShape, content, { message: ({ expected }) => `expected ${expected}` });
  return issues.map((issue) => {
    const known = knownKeys.get(issue);
    const advice = known ? suggest(String(issue.path!.at(-1)!.key), known) : "";
    return [v.getDotPath(issue), issue.message + advice].filter(Boolean).join(": ");
  });
}
