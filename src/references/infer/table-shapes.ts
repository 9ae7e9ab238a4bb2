// What a table is for, as far as its names and columns tell. Whoever acts on this looks at the rows as well.
import { plainColumns } from "../../schema/catalog.js";
import { type Field, holdsIds, type Model } from "../../schema/model.js";
import { shortName, squash } from "../../schema/names.js";
import { fieldsOfParts, keyFields } from "../../schema/natural-keys.js";
import { entryKeyBeside } from "./suspects.js";
import { singularOf, wordSet, wordsOfName } from "./words.js";

/** These name a step of a migration log in any table. */
const STEPS = wordSet("version migration revision changeset patch script filename file step");
/** These do so in a table that is named for migrations. */
const OTHER_STEPS = wordSet("name id tag key number title");
const LOG_NAMES = wordSet("migration schema changelog patch upgrade evolution db database");
const APPLYING = wordSet("applied executed installed ran run migrated deployed");
/** What else such a log notes. */
const LOG_WORDS = wordSet(`
  id batch checksum hash md5 sha success dirty description comment note author by user rank order time timestamp date at on
  duration ms status state type app module plugin namespace group created updated num number sql`);

const SETTINGS = wordSet("setting config configuration conf preference pref option parameter installation");
const SETTING_WORDS = wordSet("site smtp timezone locale currency theme maintenance logo favicon default company shop");

const LOGINS = /(login|username|loginname|slug|nicename|handle|permalink)$/;

const wordsOfTable = (model: Model): string[] => wordsOfName(shortName(model)).map(singularOf);
const wordsOfField = ({ column }: Field): string[] => wordsOfName(column.name);

/** The field that names each step, if the table is built as the logs of migration tools are. */
export function migrationStep(model: Model): Field | undefined {
  const { fields, id, generatesIds } = model;
  if (fields.some(holdsIds)) return undefined;
  const isNamedSo = wordsOfTable(model).some((word) => LOG_NAMES.has(word));
  const isApplied = fields.some((field) => wordsOfField(field).some((word) => APPLYING.has(word)));
  const own = fields.filter((field) => field !== id || !generatesIds || fields.length === 1);
  const namedBy = (words: Set<string>): Field | undefined =>
    own.find(
      (field) =>
        ["text", "integer", "decimal"].includes(field.column.valueType.kind) &&
        wordsOfField(field).some((word) => words.has(word)),
    );
  const step = namedBy(STEPS) ?? (isNamedSo ? namedBy(OTHER_STEPS) : undefined);
  const isOfLog = (field: Field): boolean =>
    field.column.valueType.kind === "timestamp" ||
    wordsOfField(field).some((word) => [STEPS, OTHER_STEPS, APPLYING, LOG_WORDS].some((words) => words.has(word)));
  const isOnlyVersion = step !== undefined && own.length === 1 && wordsOfTable(model).at(-1) === "version";
  return (isNamedSo || isApplied || isOnlyVersion) && fields.every(isOfLog) ? step : undefined;
}

/** Whether a row may hold the settings of a whole installation, and not those of a user or a site in it. */
export function maySetUpInstallation(model: Model): boolean {
  const words = wordsOfTable(model);
  const isOwner = (field: Field): boolean =>
    field.reference !== undefined &&
    (!field.column.nullable || words.includes(wordsOfTable(field.reference.model).at(-1)!));
  const settings = model.fields.filter((field) => wordsOfField(field).some((word) => SETTING_WORDS.has(word)));
  const isNamedSo = words.some((word) => SETTINGS.has(word)) || settings.length >= 2;
  return isNamedSo && !model.fields.some((field) => isOwner(field) || entryKeyBeside(field));
}

/** The fields by which people know a row, though no constraint keeps two rows from sharing them. */
export function loginFields(model: Model): Field[] {
  const { naturalKey, matchKeys, table, settings } = model;
  if (settings.naturalKey !== undefined || model.orm?.options.naturalKey !== undefined || model.keepsPast) return [];
  const texts = model.fields.filter(({ column }) => column.valueType.kind === "text");
  const hasOtherName = naturalKey !== undefined || matchKeys.length > 0;
  const logsInByMail = !hasOtherName && texts.some(({ column }) => /password|passwd/.test(squash(column.name)));
  const constrained = [...table.primaryKey, ...table.uniques.flatMap((index) => plainColumns(index) ?? [])];
  const isStated = (field: Field): boolean =>
    field.distinct !== undefined ||
    matchKeys.some(({ stated, parts }) => stated && fieldsOfParts(parts).includes(field));
  const isLogin = ({ column: { name } }: Field): boolean =>
    LOGINS.test(squash(name)) || (logsInByMail && /e?mail(address)?$/.test(squash(name)));
  return texts.filter(
    (field) =>
      isLogin(field) &&
      !constrained.includes(field.column.name) &&
      !keyFields(model).includes(field) &&
      !isStated(field),
  );
}
