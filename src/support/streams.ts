/** Starts a stream's work now, so that its first batch is ready when it is read. */
export function started<Item>(source: AsyncIterable<Item>): AsyncIterableIterator<Item> {
  const iterator = source[Symbol.asyncIterator]();
  let first: Promise<IteratorResult<Item>> | undefined = iterator.next();
  // A failure is raised when it is read.
  first.catch(() => undefined);
  return {
    next() {
      const result = first ?? iterator.next();
      first = undefined;
      return result;
    },
    return: async () => (await iterator.return?.()) ?? { done: true, value: undefined },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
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
