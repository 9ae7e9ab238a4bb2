import { DbgraftError } from "../support/errors.js";
import { suggest } from "../support/text.js";
import type { JsonObject, Reader, Writer } from "./format.js";

export interface Format {
  name: string;
  extensions: string[];
  reader?: () => Promise<Reader>;
  writer?: () => Promise<Writer>;
  /** The same writer, where it also takes objects that are JSON already. */
  jsonWriter?: () => Promise<Writer<JsonObject>>;
  /** It holds the rows of one model, flat, with one value in each column. */
  isTable?: boolean;
  /** A registered format may take its name or extension. */
  givesWay?: boolean;
}

const readJson = async (): Promise<Reader> => (await import("./json/reader.js")).readJson;
const writeJson = async (): Promise<Writer<JsonObject>> => (await import("./json/writer.js")).writeJson;
const writeJsonLines = async (): Promise<Writer<JsonObject>> => (await import("./json/writer.js")).writeJsonLines;

const FORMATS: Format[] = [
  {
    name: "json",
    extensions: ["json"],
    reader: readJson,
    writer: writeJson,
    jsonWriter: writeJson,
  },
  {
    name: "jsonl",
    extensions: ["jsonl", "ndjson"],
    reader: readJson,
    writer: writeJsonLines,
    jsonWriter: writeJsonLines,
  },
  {
    name: "yaml",
    extensions: ["yaml", "yml"],
    reader: async () => (await import("./yaml/reader.js")).readYaml,
    writer: async () => (await import("./yaml/writer.js")).writeYaml,
  },
  {
    name: "xml",
    extensions: ["xml"],
    reader: async () => (await import("./xml/reader.js")).readXml,
    writer: async () => (await import("./xml/writer.js")).writeXml,
  },
  {
    name: "csv",
    extensions: ["csv"],
    writer: async () => (await import("./csv/writer.js")).writeCsv,
    isTable: true,
    givesWay: true,
  },
];

const COMPRESSIONS = ["gz", "zip", "bz2", "xz"];

export function addFormat(format: Format): void {
  const taken = [format.name, ...format.extensions].find((word) => findFormat(word) && !findFormat(word)!.givesWay);
  if (taken) throw new DbgraftError("USAGE", `there is already a format "${taken}".`);
  FORMATS.push(format);
}

function findFormat(word: string): Format | undefined {
  const fitting = FORMATS.filter(({ name, extensions }) => name === word || extensions.includes(word.toLowerCase()));
  return fitting.find(({ givesWay }) => !givesWay) ?? fitting[0];
}

export function requireFormat(name: string): Format {
  const format = findFormat(name);
  if (format) return format;
  const names = FORMATS.map((other) => other.name);
  throw new DbgraftError("USAGE", `unknown format "${name}".${suggest(name, names)}`);
}

export function withoutCompression(file: string): string {
  return file.replace(new RegExp(`\\.(${COMPRESSIONS.join("|")})$`, "i"), "");
}

export function formatOfFile(file: string): Format | undefined {
  return findFormat(/\.([^./\\]+)$/.exec(withoutCompression(file))?.[1] ?? "");
}

/** Whatever is neither XML nor YAML goes to the JSON reader, whose message explains log lines. */
export function formatOfContent(start: string): Format {
  const text = start.trimStart();
  if (text.startsWith("<")) return requireFormat("xml");
  const isYaml = /^(#|%YAML|---\s|-\s|(model|pk|fields|data|fixtures):\s|[[{\s]*\{\s*\w+:)/.test(text);
  return requireFormat(isYaml ? "yaml" : "json");
}
