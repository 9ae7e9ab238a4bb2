import type { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { DumpSettings } from "../config/config.js";
import { loadConfig } from "../config/load.js";
import type { Writer } from "../formats/format.js";
import { formatOfFile, requireFormat } from "../formats/registry.js";
import { type ProjectOptions, withProject } from "../project.js";
import { DbgraftError } from "../support/errors.js";
import type { Observer } from "../support/observer.js";
import { writeWholeFile } from "../support/output-file.js";
import { Dump } from "./objects.js";
import { readRequests, withProfile } from "./requests.js";

export interface DumpOptions extends ProjectOptions, Omit<DumpSettings, "output"> {
  /** A file, or a stream, which is left open. */
  output?: string | NodeJS.WritableStream;
  profile?: string;
}

export interface DumpCounts {
  models: { model: string; objects: number }[];
}

export function chooseWriter({ format, indent }: DumpSettings, file = ""): Promise<Writer> {
  if (indent !== undefined && !(Number.isInteger(indent) && indent >= 0 && indent <= 100)) {
    throw new DbgraftError("USAGE", "--indent takes a number of spaces.");
  }
  const [, compression] = /\.(zip|bz2|xz|lzma)$/i.exec(file) ?? [];
  if (compression) throw new DbgraftError("USAGE", `.${compression} files are read but not written. Use .gz.`);
  const chosen = format === undefined ? (formatOfFile(file) ?? requireFormat("json")) : requireFormat(format);
  if (!chosen.writer) throw new DbgraftError("USAGE", `the format "${chosen.name}" cannot be written.`);
  return chosen.writer();
}

/** @param fallback Where the fixture goes if neither the options nor the profile name an output. */
export async function dump(options: DumpOptions, fallback: Writable, observer: Observer): Promise<DumpCounts> {
  const config = await loadConfig(options.config);
  const stream = typeof options.output === "object" ? options.output : undefined;
  const settings = withProfile({ ...options, output: stream ? "-" : (options.output as string | undefined) }, config);
  const file = settings.output === "-" ? undefined : settings.output;
  const write = await chooseWriter(settings, file);
  return withProject(options, config, "read", observer, async (project) => {
    const planned = await Dump.plan(project, settings, readRequests(project, settings));
    const text = write(planned.batches(), settings.indent);
    await (file === undefined ? pipeline(text, stream ?? fallback, { end: false }) : writeWholeFile(file, text));
    return { models: [...planned.counts].map(([model, objects]) => ({ model: model.label, objects })) };
  });
}
