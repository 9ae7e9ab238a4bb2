// A parsed document says where each part stands in its text, so that some can be replaced and every other byte stay.

export interface Span {
  start: number;
  end: number;
}

/** Its span has its quotes, and whatever else spells it. */
export interface Scalar extends Span {
  type: "string" | "number";
  text: string;
}

export interface Container extends Span {
  type: "list" | "map";
  members: Member[];
}

export interface Member {
  /** Its key, or its position. */
  step: string | number;
  /** A list has none. */
  key?: Scalar;
  value: Part;
}

/** A null, a boolean, or bytes that only the application can read. */
interface Opaque extends Span {
  /** A `backlink` names another part by how many come before it. */
  type: "opaque" | "backlink";
}

export type Part = Scalar | Container | Opaque;

export interface Edit extends Span {
  text: string;
}

/** One format. `source` is the whole document, and `span` and `edits` count in the scalar's own text. */
export interface DocumentKind {
  /** Whether a text starts as such a document does. */
  opens(text: string): boolean;
  /** Undefined unless all of it can be read. */
  parse(source: string): Part | undefined;
  /** For each position in the scalar's text and for its end, the position in the document. */
  positions(source: string, scalar: Scalar): (position: number) => number;
  /** The edits of the document that make these in a scalar. */
  edit(source: string, scalar: Scalar, edits: Edit[]): Edit[];
  /** The map with other members, each given as documents of this kind spell it. */
  compose?(source: string, map: Container, members: [key: string, value: string][]): string;
  /** A list of items, each given in the same way. */
  composeList?(items: string[]): string;
  /** Equal for two spellings of one part. */
  meaning?(source: string): string;
}

export const isScalar = (part: Part): part is Scalar => part.type === "string" || part.type === "number";
export const isContainer = (part: Part): part is Container => part.type === "list" || part.type === "map";

export function memberOf(part: Part, step: string): Part | undefined {
  return part.type === "map" ? part.members.find((member) => member.step === step)?.value : undefined;
}

/** @param edits In the order of the text, and apart from each other. */
export function applyEdits(text: string, edits: Edit[]): string {
  const pieces = edits.map((edit, at) => text.slice(edits[at - 1]?.end ?? 0, edit.start) + edit.text);
  return pieces.join("") + text.slice(edits.at(-1)?.end ?? 0);
}
