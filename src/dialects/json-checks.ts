/**
 * The columns that a CHECK makes JSON in every row, and not only in some.
 * @param tokens Of its condition, with names unquoted.
 */
export function jsonColumnsOf(tokens: string[]): string[] {
  const words = tokens.map((token) => token.toLowerCase()).filter((token) => /[^\s()]/.test(token));
  const names = words.filter((_, at) => words[at - 1] === "json_valid");
  return names.filter((name) => {
    const shape = words.map((word) => (word === name ? "#" : word.replace(/[ #]/g, "_"))).join(" ");
    const demands = shape.replace(/^# is null or | or # is null$/, "");
    const isValidity = (part: string): boolean => /^json_valid #( , \d+)?( = 1| is true)?$/.test(part);
    return !/(^| )(or|case)( |$)/.test(demands) && demands.split(" and ").some(isValidity);
  });
}
