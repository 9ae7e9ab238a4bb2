/** What an option takes. JavaScript callers have no compiler to tell them of a wrong argument. */
export interface OptionKind<Type = unknown> {
  /** How a config file and the command line take it. */
  form: "text" | "flag" | "list" | "whole" | "rows" | "pks";
  expected: string;
  fits: (value: unknown) => value is Type;
}

const isText = (value: unknown): boolean => typeof value === "string";
const isKey = (value: unknown): boolean => ["string", "number", "bigint"].includes(typeof value);
const isList = (value: unknown): boolean => [value].flat().every(isText);

export function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function kind<Type>(form: OptionKind["form"], expected: string, test: (value: unknown) => boolean): OptionKind<Type> {
  return { form, expected, fits: (value): value is Type => test(value) };
}

export const text = kind<string>("text", "text", isText);
export const flag = kind<boolean>("flag", "true or false", (value) => typeof value === "boolean");
export const list = kind<string | string[]>("list", "text, or a list of texts", isList);
export const pairs = kind<string | string[] | Record<string, string>>(
  "list",
  "texts as FROM=TO, or an object of texts",
  (value) => isList(isObject(value) ? Object.values(value) : value),
);
export const whole = kind<number>("whole", "a whole number", (value) => Number.isInteger(value) && Number(value) >= 0);
export const rows = kind<number | string | string[]>(
  "rows",
  "a number, or texts",
  (value) => typeof value === "number" || isList(value),
);
export const key = kind<string | number>("text", "a primary key", isKey);
export const keys = kind<string | (string | number)[]>("pks", "text, or a list of keys", (value) =>
  Array.isArray(value) ? value.every(isKey) : isText(value),
);
export const transaction = kind<object | null>(
  "text",
  "a Sequelize transaction",
  (value) => isObject(value) && "sequelize" in value && "commit" in value,
);
export const client = kind<object>("text", "a client of pg or a connection of mysql2", isObject);

/** Text whose spelling is checked where it is used. */
export function oneOf<Choice extends string>(): OptionKind<Choice> {
  return text as OptionKind<Choice>;
}

export function pathOr<Type>(
  expected: string,
  test: (value: object) => boolean = () => true,
): OptionKind<string | Type> {
  return kind("text", `a path, or ${expected}`, (value) => isText(value) || (isObject(value) && test(value)));
}
