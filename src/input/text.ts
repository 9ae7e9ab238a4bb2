import { isUtf8 } from "node:buffer";
import { malformed } from "../formats/format.js";
import { DbgraftError } from "../support/errors.js";
import { peek } from "../support/streams.js";
import { countNewlines } from "../support/text.js";

const ALIASES: Record<string, string> = {
  "utf-8-sig": "utf-8",
  "latin-1": "latin1",
  "latin-2": "latin2",
  cp932: "sjis",
  cp936: "gbk",
};

/** The standard name of an encoding, if Node can decode it. */
export function knownEncoding(label: string): string | undefined {
  try {
    return new TextDecoder(ALIASES[label.toLowerCase()] ?? label).encoding;
  } catch {
    return undefined;
  }
}

/** A byte order mark outranks all else: PowerShell's `>` writes UTF-16 whatever an XML declaration says. */
function detectEncoding(start: Buffer, given: string | undefined): string {
  const text = start.toString("latin1", 0, 200);
  if (/^(\xff\xfe\0\0|\0\0\xfe\xff)/.test(text)) {
    throw new DbgraftError("FIXTURE", "the file is UTF-32. Save it as UTF-8.");
  }
  if (text.startsWith("\xef\xbb\xbf")) return "utf-8";
  if (/^(\xff\xfe|[^\0]\0[^\0]\0)/.test(text)) return "utf-16le";
  if (/^(\xfe\xff|\0[^\0]\0[^\0])/.test(text)) return "utf-16be";
  const declared = /^\s*<\?xml[^>]*?encoding\s*=\s*["']([^"']+)/.exec(text)?.[1];
  // A declaration that could be read as single bytes is wrong if it says UTF-16.
  const encoding = knownEncoding(given ?? (declared && !/^utf-?16/i.test(declared) ? declared : "utf-8"));
  if (encoding) return encoding;
  throw malformed(1, `the encoding "${declared}" is not supported. Save the file as UTF-8.`);
}

/** How many bytes at the end begin a character that the next chunk finishes. */
function unfinishedLength(bytes: Buffer): number {
  for (let back = 1; back <= Math.min(3, bytes.length); back++) {
    const byte = bytes[bytes.length - back]!;
    if (byte < 0x80) return 0;
    // A first byte starts with as many ones as its character has bytes.
    const length = Math.min(4, Math.clz32(~byte << 24));
    if (length > 1) return back < length ? back : 0;
  }
  return 0;
}

function notUtf8(bytes: Buffer, firstLine: number): DbgraftError {
  // Decoding replaces the bad byte, so that is where encoding it again first differs.
  const again = Buffer.from(bytes.toString());
  let at = bytes.findIndex((byte, position) => byte !== again[position]);
  if (at === -1) at = bytes.length;
  while (at > 0 && !isUtf8(bytes.subarray(0, at))) at--;
  const line = firstLine + countNewlines(bytes.toString("latin1", 0, at));
  const advice = "If the file is in a legacy code page, name it, as in --encoding windows-1252.";
  return malformed(line, `byte 0x${bytes[at]!.toString(16).toUpperCase()} is not valid UTF-8. ${advice}`);
}

async function* decodeUtf8(chunks: AsyncIterable<Buffer>): AsyncIterable<string> {
  let carried: Buffer = Buffer.alloc(0);
  let line = 1;
  let isStart = true;
  for await (const chunk of chunks) {
    const joined = carried.length > 0 ? Buffer.concat([carried, chunk]) : chunk;
    const bytes = joined.subarray(0, joined.length - unfinishedLength(joined));
    carried = joined.subarray(bytes.length);
    if (!isUtf8(bytes)) throw notUtf8(bytes, line);
    const text = bytes.toString();
    line += countNewlines(text);
    yield isStart ? text.replace(/^\uFEFF/, "") : text;
    isStart &&= text === "";
  }
  if (carried.length > 0) throw notUtf8(carried, line);
}

async function* decodeOther(chunks: AsyncIterable<Buffer>, encoding: string): AsyncIterable<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  const decode = (chunk?: Buffer): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw new DbgraftError("FIXTURE", `the file is not valid ${encoding}. Name its encoding with --encoding.`);
    }
  };
  for await (const chunk of chunks) yield decode(chunk);
  yield decode();
}

export async function* decodeText(bytes: AsyncIterable<Buffer>, given: string | undefined): AsyncIterable<string> {
  const { start, whole } = await peek(bytes, (chunks) => Buffer.concat(chunks).length >= 200);
  const encoding = detectEncoding(Buffer.concat(start), given);
  yield* encoding === "utf-8" ? decodeUtf8(whole) : decodeOther(whole, encoding);
}
