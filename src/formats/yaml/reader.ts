import { Composer, type CST, isMap, isScalar, isSeq, type ParsedNode, Parser, type YAMLSeq } from "yaml";
import { MAX_NESTING, MAX_OBJECT_CHARACTERS, TOO_DEEP, TOO_LARGE } from "../../support/limits.js";
import { type Item, malformed, type Reader } from "../format.js";
import { NodeReader } from "./nodes.js";

type List = CST.BlockSequence | CST.FlowCollection;

/** Little text at a time, since the syntax tree is some hundred times its size. */
const FEED = 16 * 1024;

/**
 * The `yaml` package parses a stream, but hands over only whole documents. So after each piece of text the finished
 * items are taken out of the list that its parser is still building.
 */
class YamlStream {
  private lineStarts: number[] = [];
  private firstLine = 1;
  private readonly parser = new Parser((offset) => this.lineStarts.push(offset));
  private readonly nodes = new NodeReader((offset) => this.lineAt(offset));
  private itemStart = 0;
  private received = 0;
  private hasTabs = false;

  feed(text: string, isEnd: boolean): Item[] {
    const items: Item[] = [];
    this.received += text.length;
    this.hasTabs ||= /^ *\t/m.test(text);
    try {
      for (const token of this.parser.parse(text, !isEnd)) {
        if (token.type === "error") throw malformed(this.lineAt(token.offset), `not valid YAML: ${token.message}`);
        if (token.type === "document") this.readDocument(token, items);
      }
    } catch (error) {
      throw error instanceof RangeError ? malformed(this.lineAt(this.parser.offset), TOO_DEEP) : error;
    }
    if (this.parser.stack.length > MAX_NESTING + 10) throw malformed(this.lineAt(this.parser.offset), TOO_DEEP);
    this.takeFinishedItems(items);
    if (this.received - this.itemStart > MAX_OBJECT_CHARACTERS) throw malformed(this.lineAt(this.itemStart), TOO_LARGE);
    return items;
  }

  /** How much text the parser has been given and not yet been able to use. */
  get backlog(): number {
    return this.received - this.parser.offset;
  }

  private lineAt(offset: number): number {
    let [low, high] = [0, this.lineStarts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.lineStarts[middle]! <= offset) low = middle;
      else high = middle;
    }
    return this.firstLine + low;
  }

  private takeFinishedItems(items: Item[]): void {
    const [document, top, inner] = this.parser.stack;
    const wrapper = top?.type === "block-map" ? top : undefined;
    const wrapped = wrapper?.items.at(-1)?.key;
    const list = wrapped && "source" in wrapped && wrapped.source === "fixtures" ? inner : top;
    // The parser may still add to the last two.
    if (document?.type !== "document" || !isList(list) || list.items.length < 3) return;
    // Keys above `fixtures` hold anchors.
    if (wrapper && wrapper.items.length > 1)
      this.nodes.read(this.compose({ ...wrapper, items: wrapper.items.splice(0, wrapper.items.length - 1) }));
    const finished = { ...list, items: list.items.splice(0, list.items.length - 2) } as List;
    if (finished.type === "flow-collection") {
      // Until a flow list ends, the parser holds each item as a key that may yet get a value.
      finished.items = finished.items.map((item) =>
        item.key && !item.sep?.some(({ type }) => type === "map-value-ind")
          ? { start: item.start, value: item.key }
          : item,
      );
      finished.end = [{ type: "flow-seq-end", offset: this.parser.offset, indent: 0, source: "]" }];
      list.items[0]!.start = list.items[0]!.start.filter(
        (token, at, all) => at !== all.findIndex(({ type }) => type === "comma"),
      );
    }
    this.readList(this.compose(finished) as YAMLSeq.Parsed, items);
    this.forgetLines(list.items[0]!.start[0]?.offset ?? this.itemStart);
  }

  private forgetLines(offset: number): void {
    const line = this.lineAt(offset);
    this.lineStarts = this.lineStarts.slice(line - this.firstLine);
    this.firstLine = line;
    this.itemStart = offset;
  }

  private readDocument(document: CST.Document, items: Item[]): void {
    const root = this.compose(document);
    const wrapped = isMap(root) ? root.items.find(({ key }) => isScalar(key) && key.source === "fixtures") : undefined;
    if (isMap(root) && isSeq(wrapped?.value)) {
      for (const pair of root.items) {
        if (pair === wrapped) this.readList(wrapped.value, items);
        else this.nodes.read(pair.value);
      }
    } else if (isSeq(root)) this.readList(root, items);
    else if (root) {
      const value = this.nodes.read(root);
      if (value !== null) items.push({ value, line: this.lineAt(root.range[0]) });
    }
    this.forgetLines(this.parser.offset);
  }

  private readList(list: YAMLSeq.Parsed, items: Item[]): void {
    for (const node of list.items) items.push({ value: this.nodes.read(node), line: this.lineAt(node.range[0]) });
  }

  private compose(token: CST.Token): ParsedNode | null {
    const document: CST.Document =
      token.type === "document" ? token : { type: "document", offset: token.offset, start: [], value: token };
    if (this.received - this.itemStart > 4 * FEED) this.nodes.liftLongStrings(document);
    // The failsafe schema leaves every scalar as text, for its column to decode.
    const composer = new Composer({
      schema: "failsafe",
      uniqueKeys: false,
      resolveKnownTags: false,
      prettyErrors: false,
    });
    const [result] = [...composer.compose([document])];
    const [error] = result!.errors;
    if (!error) return result!.contents;
    const advice = this.hasTabs ? ". Indent with spaces, not tabs" : "";
    const problem = error.code === "RESOURCE_EXHAUSTION" ? TOO_DEEP : `not valid YAML: ${error.message}${advice}`;
    throw malformed(this.lineAt(error.pos[0]), problem);
  }
}

function isList(token: CST.Token | undefined): token is List {
  return token?.type === "block-seq" || (token?.type === "flow-collection" && token.start.source === "[");
}

/** YAML counts a lone carriage return as a line break, and the parser does not. */
async function* withLineFeeds(chunks: AsyncIterable<string>): AsyncIterable<string> {
  let held = "";
  for await (const chunk of chunks) {
    const text = held + chunk;
    held = text.endsWith("\r") ? "\r" : "";
    yield text.slice(0, text.length - held.length).replace(/\r\n?/g, "\n");
  }
  yield held && "\n";
}

export const readYaml: Reader = async function* (chunks) {
  const stream = new YamlStream();
  let pending = "";
  for await (const chunk of withLineFeeds(chunks)) {
    pending += chunk;
    // The parser reads an unfinished scalar again from its start, so the pieces grow with it.
    const size = (): number => Math.max(FEED, Math.min(stream.backlog, FEED * 1024));
    while (pending.length >= size()) {
      const end = pending.lastIndexOf("\n", size() - 1) + 1 || size();
      yield stream.feed(pending.slice(0, end), false);
      pending = pending.slice(end);
    }
  }
  yield stream.feed(pending, true);
};
