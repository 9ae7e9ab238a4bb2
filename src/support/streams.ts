/**
 * Keeps a source working while its reader is busy. A failure is raised after the items that came before it.
 * @param room How much may wait, by `sizeOf`. The item that fills it is the last to be taken.
 */
export async function* readAhead<Item>(
  source: AsyncIterable<Item>,
  sizeOf: (item: Item) => number,
  room: number,
): AsyncIterable<Item> {
  const iterator = source[Symbol.asyncIterator]();
  /** The last may still be on its way. */
  const waiting: Promise<{ result: IteratorResult<Item>; size: number }>[] = [];
  let free = room;
  let mayAsk = true;
  let isStopped = false;

  function ask(): void {
    if (!mayAsk || isStopped || free <= 0) return;
    mayAsk = false;
    const next = iterator.next().then((result) => {
      const size = result.done ? 0 : sizeOf(result.value);
      free -= size;
      mayAsk = !result.done;
      ask();
      return { result, size };
    });
    next.catch(() => undefined);
    waiting.push(next);
  }

  try {
    for (ask(); ; ask()) {
      const { result, size } = await waiting.shift()!;
      if (result.done) return;
      yield result.value;
      free += size;
    }
  } finally {
    isStopped = true;
    await iterator.return?.();
  }
}

/** Runs tasks one after another, in the order in which they were given. */
export class Queue {
  private last: Promise<unknown> = Promise.resolve();

  run<Result>(task: () => Promise<Result>): Promise<Result> {
    const result = this.last.then(task);
    this.last = result.catch(() => undefined);
    return result;
  }
}

/** Looks at the start of a stream, and gives the whole stream back. */
export async function peek<Chunk>(
  source: AsyncIterable<Chunk>,
  isEnough: (start: Chunk[]) => boolean,
): Promise<{ start: Chunk[]; whole: AsyncIterable<Chunk> }> {
  const iterator = source[Symbol.asyncIterator]();
  const start: Chunk[] = [];
  while (!isEnough(start)) {
    const next = await iterator.next();
    if (next.done) break;
    start.push(next.value);
  }
  async function* whole(): AsyncIterable<Chunk> {
    try {
      yield* start;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return { start, whole: whole() };
}
