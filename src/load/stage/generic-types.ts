import type { Project } from "../../project.js";
import { typesInUse } from "../../query/generic-types.js";
import { genericTarget, usesContentTypes } from "../../schema/generic-targets.js";
import type { Field, Generic } from "../../schema/model.js";
import { remember } from "../../support/collections.js";
import { DbgraftError } from "../../support/errors.js";
import { scalarText } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import type { Mapping, Value } from "../../values/value.js";
import type { Rules } from "../rules.js";
import type { Origin, Places } from "./places.js";

/** The type is the id of a content type that may be further on in the files. */
export const NOT_YET = Symbol("not yet");

/** Tells which model an incoming generic key points at. */
export class GenericTypes {
  /** The fixtures' own content types: each id, and its label. */
  private readonly contentTypes = new Map<string, string>();
  private readonly targets = new Map<Generic, Map<string, [Field | null | undefined]>>();
  private readonly strangers = new Map<Generic, { type: string; origin: Origin }>();

  constructor(
    private readonly project: Project,
    private readonly rules: Rules,
  ) {}

  noteContentType(pk: Value | undefined, fields: Mapping): void {
    const [id, app, model] = [pk, fields.get("app_label"), fields.get("model")].map(scalarText);
    if (id !== undefined && app !== undefined && model !== undefined) this.contentTypes.set(id, `${app}.${model}`);
  }

  /** Content types that an earlier merge brought, for files that leave them out. */
  noteRecordedContentTypes(ids: [theirs: string, ours: string][]): void {
    for (const [theirs, ours] of ids)
      this.contentTypes.set(
        theirs,
        this.contentTypes.get(theirs) ?? this.project.schema.contentTypes!.labels.get(ours) ?? "",
      );
  }

  /** As `genericTarget` gives it. */
  targetOf(generic: Generic, type: NonNullable<Value>, isEnd: boolean): Field | null | undefined | typeof NOT_YET {
    const { schema } = this.project;
    let name = Array.isArray(type) ? type.map(scalarText).join(".") : (scalarText(type) ?? "");
    if (usesContentTypes(schema, generic) && !Array.isArray(type)) {
      if (!isEnd && !this.contentTypes.has(name)) return NOT_YET;
      const { model, labels } = schema.contentTypes!;
      // Without a record, an id that must not be taken for one of ours fails when the type field is looked up.
      const mayBeOurs =
        this.rules.source === undefined || !this.rules.renumbers(model) || this.rules.excluded.has(model);
      name = this.contentTypes.get(name) ?? (mayBeOurs ? labels.get(name) : undefined) ?? name;
    }
    const known = remember(this.targets, generic, () => new Map<string, [Field | null | undefined]>());
    if (known.size > 10_000) known.clear();
    return remember(known, name, (): [Field | null | undefined] => [genericTarget(schema, generic, name)])[0];
  }

  noteUnknown(generic: Generic, type: Value, origin: Origin): void {
    remember(this.strangers, generic, () => ({ type: show(type), origin }));
  }

  /** An id whose model is unknown cannot follow its row. That is harmless only if the pair is no generic key at all. */
  async judgeUnknown(places: Places): Promise<void> {
    if (this.rules.command !== "appenddata") return;
    for (const [generic, { type, origin }] of this.strangers) {
      const { name, typeField, idField } = generic;
      const namesModels =
        [...(this.targets.get(generic)?.values() ?? [])].some(([target]) => target) ||
        (await typesInUse(this.project, generic)).some(({ target }) => target);
      const problem = `${idField.model.label}, field "${typeField.name}": ${type} names no model with a one-column key`;
      const setting = `\`generic: { ${name}: { type: ${typeField.name}, id: ${idField.name}, targets: { TYPE: MODEL } } }\``;
      if (generic.inferred && !namesModels) {
        this.project.observer.warn(
          `${problem}, so ${idField.name} is kept as it is. If it points at rows, declare ${setting} in the config.`,
        );
      } else {
        const advice = `Name its model in the config with ${setting}, or give null as the model to keep such ids as they are.`;
        throw new DbgraftError(
          "REFERENCE",
          `${places.describe(origin)}: ${problem}, so its id cannot follow its row. ${advice}`,
        );
      }
    }
  }
}
