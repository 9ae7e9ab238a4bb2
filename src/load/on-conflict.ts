import type { Project } from "../project.js";
import type { Field, Model, Schema } from "../schema/model.js";
import { findField, requireField, selectModels } from "../schema/names.js";
import { DbgraftError, located } from "../support/errors.js";
import { suggest } from "../support/text.js";

/** What becomes of a matched row that differs from its object. */
export type Verdict = "error" | "keep" | "update";
export type OnConflict = Verdict | { newer: Field };

const VERDICTS: Verdict[] = ["error", "keep", "update"];

/** The command line outranks the config, and in each a rule for one model outranks a rule for all. */
export function readOnConflict({ schema, config }: Project, given: string[]): Map<Model, OnConflict> {
  const rules = [
    ...(config.onConflict ? [config.onConflict] : []),
    ...schema.models.flatMap(({ label, settings }) => (settings.onConflict ? [`${label}=${settings.onConflict}`] : [])),
    ...given.filter((rule) => !rule.includes("=")),
    ...given.filter((rule) => rule.includes("=")),
  ];
  return new Map(rules.flatMap((rule) => readRule(schema, rule)));
}

function readRule(schema: Schema, rule: string): [Model, OnConflict][] {
  const [, label, text = ""] = /^(?:([^=]*)=)?(.*)$/s.exec(rule)!;
  try {
    const models = label === undefined ? schema.models : selectModels(schema, [label]);
    const verdict = VERDICTS.find((candidate) => candidate === text);
    if (verdict) return models.map((model) => [model, verdict]);
    const [, name] = /^newer:(.+)$/.exec(text) ?? [];
    if (!name) throw new DbgraftError("USAGE", `unknown policy.${suggest(text, [...VERDICTS, "newer:FIELD"])}`);
    // A rule for many models holds for those that have the field. It must hold for one.
    const having = models.filter((model) => findField(model, name));
    const meant = having.length > 0 ? having : models;
    return meant.map((model) => [model, { newer: requireField(model, name, "USAGE") }]);
  } catch (error) {
    throw located(error, `on conflict ${rule}`);
  }
}
