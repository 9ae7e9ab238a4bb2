// What a plan does that its user may not expect.
import { warnOfIgnoredConstraints } from "../dump/reading.js";
import type { Plan } from "../plan/result.js";
import { meets } from "../query/conditions.js";
import { Query } from "../query/selection.js";
import { and, columnOf, tableOf } from "../query/sql.js";
import type { Edge } from "../references/edge.js";
import { OWN_KIND_ROLES, wordsOfName } from "../references/infer/words.js";
import type { Decision } from "../rules/decisions.js";
import { type Field, soleKeyOf } from "../schema/model.js";
import { nameText, readExistingName } from "../stage/tables/describe.js";
import { Updates } from "../stage/tables/stages.js";
import { inState } from "../stage/tables/states.js";
import { groupBy, sameMembers } from "../support/collections.js";
import { abbreviate, count } from "../support/text.js";

const PLACES_SHOWN = 20;

export async function warnOfIdleDecisions({ rules, decided, conflicts, warn }: Plan): Promise<void> {
  const idle = [
    { code: "unused-decision", problem: "matched no object", test: (one: Decision) => !decided.hasMet(one) },
    {
      code: "outdated-decision",
      problem: "no longer held, or did not settle the conflict",
      test: (one: Decision) => conflicts.list.total > 0 && decided.isSuperseded(one) && one.fingerprint,
    },
  ] as const;
  const found = idle.map((kind) => ({ ...kind, total: 0, places: [] as string[] }));
  for await (const decisions of rules.decisions.where()) {
    for (const kind of found) {
      const places = decisions.filter(kind.test).map(({ place }) => place);
      kind.total += places.length;
      kind.places.push(...places.slice(0, PLACES_SHOWN - kind.places.length));
    }
  }
  for (const { code, problem, total, places } of found.filter((kind) => kind.total > 0)) {
    warn(code, `${count(total, "decision")} ${problem}: ${abbreviate(places.join("; "), 300)}.`);
  }
}

export function warnOfDoubtfulDeletes({ removals, deletes, graph, rules, warn }: Plan): void {
  for (const model of deletes && !rules.policy.isSameInstallation ? removals.keys() : []) {
    const doubtful = graph.questions.filter(({ candidates }) => candidates.includes(model));
    if (doubtful.length > 0) {
      const names = doubtful.map(({ field }) => `${field.model.label}.${field.name}`).join(", ");
      const problem = `${names} may hold ids of the deleted ${model.label} rows, and did not stop that`;
      warn("unanswered-question", `${problem}. Say under \`references\` in the config what they hold.`, model);
    }
  }
}

export function warnOfUnfollowedKeys({ changes, rules, warn }: Plan): void {
  if (rules.followsUndeclared) warnOfIgnoredConstraints(changes.models, warn);
}

export function warnOfTriggers({ changes, rules, warn }: Plan): void {
  const models = changes.triggeredModels(rules);
  if (models.length === 0) return;
  const names = models.map(({ label, table }) => `${label} (${table.triggers.join(", ")})`).join(", ");
  const advice = "If the objects already hold what those do, give --no-triggers.";
  warn("triggers-fire", `triggers fire for the rows that are written to ${names}. ${advice}`);
}

export async function warnOfGuessedDefaults({ changes, session, warn }: Plan): Promise<void> {
  for (const stage of changes.writtenStages.filter((table) => !(table instanceof Updates))) {
    for (const field of stage.values.filter((one) => one.defaultIsGuess && (one.makeDefault ?? one.column.nullable))) {
      const lacks = stage.hasFieldSet("s", (fieldSet) => !fieldSet.fields.has(field));
      const rows = lacks ? await session.count(`FROM ${stage.name} AS s WHERE ${and(inState("s", "open"), lacks)}`) : 0;
      if (rows === 0) continue;
      const problem = `${stage.model.label}.${field.name} is absent from ${count(rows, "new object")} and was left empty`;
      const reason = "its default is known only to Python. Give it in the fixture, or under `defaults` in the config";
      warn("unknown-default", `${problem}: ${reason}.`, field);
    }
  }
}

/** Each side may have moved one of two rows under the other, or a row may be joined into one below it. */
export async function warnOfLoops(plan: Plan): Promise<void> {
  for (const updates of plan.rules.knowsAncestors || plan.rules.policy.isSameInstallation
    ? plan.updates.values()
    : []) {
    const { model } = updates;
    const key = soleKeyOf(model);
    const holdsKey = ({ to, fields, targetFields, isParsed }: Edge): boolean =>
      isParsed
        ? sameMembers(to!, [model]) && fields[0]!.column.valueType.kind === "integer"
        : sameMembers(targetFields, [key!]);
    const isToParent = (edge: Edge): boolean =>
      holdsKey(edge) && wordsOfName(edge.fields[0]!.column.name).some((word) => OWN_KIND_ROLES.has(word));
    for (const { fields } of key && !model.tree ? plan.graph.from(model).filter(isToParent) : []) {
      await warnOfLoop(plan, updates, key!, fields[0]!);
    }
  }
}

async function warnOfLoop(
  { changes, session, dialect, warn }: Plan,
  updates: Updates,
  key: Field,
  parent: Field,
): Promise<void> {
  const { model } = updates;
  const all = changes.after(model, [parent]);
  for (const rows of all) await rows.index?.([key]);
  const parents = all.map(
    ({ table, of, where }) =>
      `(SELECT ${of("n")(parent)} FROM ${table} AS n WHERE ${and(where("n"), `${of("n")(key)} = up.node`)})`,
  );
  const row = updates.open.of("s");
  const first = `SELECT ${row(key)}, ${row(parent)} FROM ${updates.name} AS s WHERE ${and(inState("s", "open"), `${row(parent)} <> ${row(key)}`)}`;
  const next = `SELECT up.origin, ${parents.length > 1 ? `coalesce(${parents.join(", ")})` : parents[0]} FROM up WHERE up.node IS NOT NULL`;
  const loops = `WITH RECURSIVE up (origin, node) AS (${first} UNION ${next}) SELECT origin FROM up WHERE origin = node`;
  const query = new Query(session);
  const name = readExistingName(query, model);
  const found = await query.first(
    `FROM (${loops}) AS loops, ${tableOf(model, "t")} WHERE ${columnOf(dialect, "t", key)} = loops.origin`,
  );
  if (!found) return;
  warn(
    "parent-loop",
    `${model.label} ${nameText(name(found))} is now above itself by ${parent.name}. Give it another.`,
    parent,
  );
}

/** What the config says of rows that it cannot make right. */
export async function warnOfCaveats({ changes, session, dialect, rules, warn }: Plan): Promise<void> {
  for (const [model, tables] of groupBy(rules.followsUndeclared ? changes.writtenStages : [], (one) => one.model)) {
    for (const { when, message } of model.caveats ?? []) {
      let rows = 0;
      for (const { open } of tables) {
        rows += await session.count(
          `FROM ${open.table} AS s WHERE ${and(open.where("s"), meets(dialect, when, open.of("s")))}`,
        );
      }
      if (rows > 0) warn("config-warning", `${model.label}, in ${count(rows, "row")}: ${message}`, model);
    }
  }
}
