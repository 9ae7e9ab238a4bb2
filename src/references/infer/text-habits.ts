// The ways in which applications write ids into text.
import { literalPattern } from "../../support/text.js";
import type { Layer, Spot } from "../documents/layer.js";
import type { PlaceName } from "./evidence.js";

const ID = String.raw`[1-9]\d{0,18}`;
/** A UUID may start with digits too. */
const END = String.raw`(?![\w-])`;
const IDS = String.raw`${ID}(?:, ?${ID})*`;

export interface Mention extends PlaceName {
  text: string;
  spot: Spot;
}

interface Habit {
  /** Its group `ids` has them. */
  finder: RegExp;
  /** The place, whose pattern finds just the ids that stand as these do. */
  placeOf(groups: Record<string, string>): Omit<PlaceName, "rule"> & { pattern: string };
}

const finder = (source: string): RegExp => new RegExp(source, "dg");

const groupFor = (name: string): string => (/s$/i.test(name) ? String.raw`(\d+(?:, ?\d+)*)` : String.raw`(\d+)`) + END;

const HABITS: Habit[] = [
  {
    // Under its name, as in YAML, a query string or an attribute.
    finder: finder(
      String.raw`\b(?<name>[A-Za-z_][\w-]{0,40}?(?:[_-]id|Id|ID)s?)(?<sign>["']?\s{0,3}(?:=>|[:=]|;i:)\s{0,3}["']?)(?<ids>${IDS})${END}`,
    ),
    placeOf: ({ name, sign }) => ({
      keys: [name!.replace(/^data-/, "")],
      habit: "value",
      pattern: String.raw`\b${name}${sign}${groupFor(name!)}`,
    }),
  },
  {
    // `<a linktype="page" id="4">` and `[pages ids="3,1"]`.
    finder: finder(
      String.raw`(?<open>[<[])(?<tag>[A-Za-z][\w:-]{0,40})(?<before>\s[^<>[\]]{0,500}?)(?<=\s)(?<name>ids?)=(?<quote>["']?)(?<ids>${IDS})${END}(?=(?<after>[^<>[\]]{0,500}))`,
    ),
    placeOf({ open, tag, before, name, quote, after }) {
      const inside = open === "<" ? "[^>]*" : String.raw`[^\]]*`;
      const [typed, type] = /\b[\w-]*type=["']?([\w.-]+)["']?/.exec(`${before} ${after}`) ?? [];
      const hasType = typed === undefined ? "" : String.raw`(?=${inside}\b${literalPattern(typed)})`;
      return {
        keys: [type ?? tag!, name!],
        // In HTML an element's id is mostly its own.
        habit: open === "<" && type === undefined ? "tag" : "value",
        pattern: String.raw`${literalPattern(open! + tag!)}(?=\s)${hasType}${inside}\s${name}=${quote}${groupFor(name!)}`,
      };
    },
  },
  {
    finder: finder(String.raw`(?<![\w.-])(?<name>[A-Za-z][\w-]{0,40})/(?<ids>${ID})${END}`),
    placeOf: ({ name }) => ({ keys: [name!], habit: "path", pattern: String.raw`(?<![\w.-])${name}/(\d+)${END}` }),
  },
  {
    finder: finder(String.raw`\b(?<name>[A-Za-z]\w{0,40})(?<sign>::?|#)(?<ids>${ID})${END}`),
    placeOf: ({ name, sign }) => ({ keys: [name!], habit: "prefix", pattern: String.raw`\b${name}${sign}(\d+)${END}` }),
  },
];

/** What a text has to hold for one of these habits. The weak signs are in much text that has no ids. */
export const SIGNS = { strong: ["_id", "id=", "ids=", ":{"], weak: ["/", ":", "#", "Id"] };

export function* mentionsInText(layer: Layer): Generator<Mention, void, void> {
  for (const habit of HABITS) {
    for (const match of layer.text.matchAll(habit.finder)) {
      const { pattern, ...place } = habit.placeOf(match.groups!);
      const [first] = match.indices!.groups!.ids!;
      for (const { 0: text, index } of match.groups!.ids!.matchAll(/\d+/g)) {
        const start = first + index;
        yield { ...place, rule: { pattern }, text, spot: layer.spotOf({ start, end: start + text.length }) };
      }
    }
  }
}
