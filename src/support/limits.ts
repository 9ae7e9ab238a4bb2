/** A batch ends at whichever of these comes first, so that wide rows do not raise memory. */
export const BATCH_ROWS = 2000;
export const BATCH_BYTES = 512 * 1024;

/** Limits on what is read from a fixture; docs/formats.md states them. */
export const MAX_OBJECT_CHARACTERS = 128 * 1024 * 1024;
export const MAX_NESTING = 200;
export const MAX_ALIASED_VALUES = 1_000_000;

export const TOO_LARGE = `one object is longer than the limit of ${MAX_OBJECT_CHARACTERS / 1024 / 1024} MiB`;
export const TOO_DEEP = `values are nested deeper than the limit of ${MAX_NESTING} levels`;
