// A masked value may also stand in a column that nobody has thought of, such as a log or a search vector.
import { cellText, type Cell } from "../../values/value.js";
import { remember } from "../../support/collections.js";
import type { Field, Model } from "../../schema/model.js";
import { holdsWords } from "../../schema/embedded.js";
import { tableOf } from "../../query/sql.js";
import { Selection } from "../../query/selection.js";
import { meets } from "../../query/conditions.js";
import { columnsOf } from "../../query/rows.js";
import type { Project } from "../../project.js";
import { textsAt } from "./partial.js";
import type { MaskRule } from "./rules.js";

const WORD = /[\p{L}\p{N}]+/gu;
/** A longer value is known by its start. */
const MOST_WORDS = 6;
/** A shorter one turns up by chance. */
const FEWEST_CHARACTERS = 6;
/** 16 MB, of which the system hands out only the pages in use. */
const BITS = 2 ** 27;
const PROBES = 6;
const MOST_SUSPECTS = 1000;

const wordsIn = (text: string): string[] => text.toLowerCase().match(WORD) ?? [];

function hashOf(word: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < word.length; at++) hash = Math.imul(hash ^ word.charCodeAt(at), 0x01000193);
  return hash;
}

const joinHash = (hash: number, word: number): number => Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d) + word;

/** Finds masked values in other text, by their words. A Bloom filter suspects, and the masked column confirms. */
export class Leaks {
  private readonly filter = new Uint8Array(BITS / 8);
  /** How many words the masked values have. */
  private readonly lengths = new Set<number>();
  private readonly suspects = new Map<Field, Set<string>>();

  private constructor(
    private readonly project: Project,
    private readonly rules: MaskRule[],
  ) {}

  static async of(project: Project, rules: MaskRule[]): Promise<Leaks | undefined> {
    const isReadable = ({ table }: Model): boolean => !table.isUnreadable && !table.lacksChosenTime;
    const own = rules.filter(
      ({ field, path }) =>
        isReadable(field.model) && (path ?? (holdsWords(field) && field.column.valueType.kind !== "json")),
    );
    if (own.length === 0) return undefined;
    const leaks = new Leaks(project, own);
    await leaks.eachMaskedValue((words) => {
      leaks.lengths.add(words.length);
      leaks.probe(words.map(hashOf).reduce(joinHash, 0), true);
    });
    return leaks;
  }

  look(field: Field, cell: Cell): void {
    const suspects = remember(this.suspects, field, () => new Set<string>());
    if (cell === null || suspects.size >= MOST_SUSPECTS) return;
    // In JSON, a word after a line break or a tab starts with a letter of the escape.
    const words = wordsIn(
      cellText(cell).replace(/\\(?:u([\da-f]{4})|[nrt])/gi, (_, code?: string) =>
        code ? String.fromCharCode(parseInt(code, 16)) : " ",
      ),
    );
    const hashes = words.map(hashOf);
    for (let start = 0; start < words.length; start++) {
      for (let length = 1, hash = 0; length <= MOST_WORDS && start + length <= words.length; length++) {
        hash = joinHash(hash, hashes[start + length - 1]!);
        if (this.lengths.has(length) && this.probe(hash, false)) {
          suspects.add(words.slice(start, start + length).join(" "));
        }
      }
    }
  }

  async warn(): Promise<void> {
    const suspected = [...this.suspects].filter(([, values]) => values.size > 0);
    if (suspected.length === 0) return;
    const origins = new Map<Field, Field>();
    await this.eachMaskedValue((words, masked) => {
      const value = words.join(" ");
      for (const [field, values] of suspected) if (values.has(value) && !origins.has(field)) origins.set(field, masked);
    });
    const nameOf = ({ model, name }: Field): string => `${model.label}.${name}`;
    for (const [field, masked] of origins) {
      const problem = `${nameOf(field)} shows a value that is masked in ${nameOf(masked)}`;
      this.project.observer.warn("masked-value-elsewhere", `${problem}. Mask or omit it too.`, field);
    }
  }

  /** Returns whether all its bits were set. */
  private probe(hash: number, sets: boolean): boolean {
    const step = Math.imul(hash ^ (hash >>> 13), 0x85ebca6b) | 1;
    for (let round = 0; round < PROBES; round++) {
      const bit = (hash + round * step) & (BITS - 1);
      if (sets) this.filter[bit >>> 3]! |= 1 << (bit & 7);
      else if (!(this.filter[bit >>> 3]! & (1 << (bit & 7)))) return false;
    }
    return true;
  }

  private async eachMaskedValue(visit: (words: string[], field: Field) => void): Promise<void> {
    const { session } = this.project;
    for (const { field, path, when } of this.rules) {
      const selection = new Selection(session.dialect);
      const read = selection.field("m", field);
      const where = meets(session.dialect, when, columnsOf(session.dialect, "m"));
      for await (const rows of session.stream(selection.columns, `FROM ${tableOf(field.model, "m")} WHERE ${where}`)) {
        for (const cell of rows.map(read).filter((one) => one !== null)) {
          const texts = path ? textsAt(cell, field.column, path).map(({ text }) => text) : [cellText(cell)];
          const values = texts.map((text) => wordsIn(text.slice(0, 1000)).slice(0, MOST_WORDS));
          for (const words of values) if (words.join("").length >= FEWEST_CHARACTERS) visit(words, field);
        }
      }
    }
  }
}
