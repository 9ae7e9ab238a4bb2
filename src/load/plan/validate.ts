import { Selection } from "../../query/selection.js";
import type { Field } from "../../schema/model.js";
import { DbgraftError, messageOf } from "../../support/errors.js";
import { abbreviate, count } from "../../support/text.js";
import { toValue } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import { toNative } from "../../values/native.js";
import { isToBeWritten } from "../conditions.js";
import { State } from "../stage/work-table.js";
import type { Work } from "../work.js";

const FAILURES_SHOWN = 10;

/** Runs the Sequelize models' validators on each row to be written. An update is judged by the fields that it gives. */
export async function validateRows(work: Work): Promise<void> {
  const messages: string[] = [];
  let failures = 0;
  for (const stage of work.stages) {
    const { orm, label } = stage.model;
    if (!orm) continue;
    const selection = new Selection(work.dialect);
    const [place, shape, state] = [
      work.readPlace(selection, "s"),
      selection.number("s.shape"),
      selection.number("s.state"),
    ];
    const final = (field: Field): string =>
      stage.keys.includes(field) && stage.model.primaryKey.includes(field)
        ? stage.key("s", field)
        : stage.value("s", field);
    const cells = new Map(stage.values.map((field) => [field, selection.cell(field.column, final(field))]));
    for await (const rows of work.session.stream(
      selection.columns,
      `FROM ${stage.name} AS s WHERE ${isToBeWritten("s")} ORDER BY s.id`,
    )) {
      for (const row of rows) {
        const isNew = state(row) === State.open;
        const isKnown = (field: Field): boolean =>
          stage.shapes[shape(row)]!.fields.has(field) ||
          (isNew && (field.column.defaultSql === undefined || field.makeDefault !== undefined));
        const known = stage.values.filter(isKnown);
        const values = Object.fromEntries(
          known.map((field) => [field.attribute, toNative(cells.get(field)!(row), field.column.valueType)]),
        );
        const skip = Object.keys(orm.rawAttributes).filter((name) => !Object.hasOwn(values, name));
        try {
          await orm.build(values, { raw: true, isNewRecord: isNew }).validate({ skip, hooks: false });
        } catch (error) {
          if (++failures > FAILURES_SHOWN) continue;
          const items = (error as { errors?: { path: string; message: string }[] }).errors ?? [
            { path: "", message: messageOf(error) },
          ];
          for (const { path, message } of items) {
            const field = known.find(({ attribute }) => attribute === path);
            const where = field
              ? `, field "${field.name}": ${show(toValue(cells.get(field)!(row), field.column.valueType))}`
              : "";
            messages.push(`${place(row)}: ${label}${where}: ${abbreviate(message, 300)}`);
          }
        }
      }
    }
  }
  if (failures > 0)
    throw new DbgraftError("VALIDATION", [`${count(failures, "object")} failed validation:`, ...messages].join("\n  "));
}
