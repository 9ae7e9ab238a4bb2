import { Selection } from "../../query/selection.js";
import type { Field } from "../../schema/model.js";
import type { OrmModel } from "../../schema/sources/sequelize-types.js";
import { buildInstance } from "../../schema/sources/sequelize-values.js";
import { DbgraftError, messageOf } from "../../support/errors.js";
import { abbreviate, count } from "../../support/text.js";
import { toValue } from "../../values/codec.js";
import { show } from "../../values/json-text.js";
import { toNative } from "../../values/native.js";
import type { Cell } from "../../values/value.js";
import { inState, isToBeWritten } from "../work/conditions.js";
import { readShape } from "../work/fields.js";
import type { Stage } from "../work/stages.js";
import type { Work } from "../work/work.js";

const FAILURES_SHOWN = 10;

/** Runs the Sequelize models' validators on each row to be written. An update is judged by the fields that it gives. */
export async function validateRows(work: Work): Promise<void> {
  const messages: string[] = [];
  let failures = 0;
  for (const stage of work.stages) {
    for await (const lines of failuresOf(work, stage)) if (++failures <= FAILURES_SHOWN) messages.push(...lines);
  }
  if (failures === 0) return;
  throw new DbgraftError("VALIDATION", [`${count(failures, "object")} failed validation:`, ...messages].join("\n  "));
}

/** The messages of each object that fails. */
async function* failuresOf(work: Work, stage: Stage): AsyncIterable<string[]> {
  const { orm, label, primaryKey } = stage.model;
  if (!orm) return;
  const selection = new Selection(work.dialect);
  const place = work.readPlace(selection, "s");
  const shape = readShape(selection, stage, "s");
  const isNew = selection.flag(inState("s", "open"));
  const final = (field: Field): string =>
    primaryKey.includes(field) ? stage.key("s", field) : stage.value("s", field);
  const reads = new Map(stage.values.map((field) => [field, selection.cell(field.column, final(field))]));
  const hasKnownDefault = (field: Field): boolean =>
    field.column.defaultSql === undefined || field.makeDefault !== undefined;
  const rest = `FROM ${stage.name} AS s WHERE ${isToBeWritten("s")} ORDER BY s.id`;
  for await (const rows of work.session.stream(selection.columns, rest)) {
    for (const row of rows) {
      const known = stage.values.filter(
        (field) => shape(row).fields.has(field) || (isNew(row) && hasKnownDefault(field)),
      );
      const problems = await validate(orm, new Map(known.map((field) => [field, reads.get(field)!(row)])), isNew(row));
      if (problems.length > 0) yield problems.map((problem) => `${place(row)}: ${label}${problem}`);
    }
  }
}

/** Each problem is the rest of a line that starts with the model. */
async function validate(orm: OrmModel, cells: Map<Field, Cell>, isNewRecord: boolean): Promise<string[]> {
  const entries = [...cells].map(([field, cell]) => [field.attribute, toNative(cell, field.column.valueType)] as const);
  const values = Object.fromEntries(entries);
  const skip = Object.keys(orm.rawAttributes).filter((name) => !Object.hasOwn(values, name));
  try {
    await buildInstance(orm, values, { raw: true, isNewRecord }).validate({ skip, hooks: false });
    return [];
  } catch (error) {
    const { errors = [{ path: "", message: messageOf(error) }] } = error as {
      errors?: { path: string; message: string }[];
    };
    return errors.map(({ path, message }) => {
      const field = [...cells.keys()].find(({ attribute }) => attribute === path);
      const where = field ? `, field "${field.name}": ${show(toValue(cells.get(field)!, field.column.valueType))}` : "";
      return `${where}: ${abbreviate(message, 300)}`;
    });
  }
}
