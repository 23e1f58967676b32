/** Stands in a stream of chunks where its writer has been silent for a while. */
export const PAUSE: Buffer = Buffer.alloc(0);

const PAUSE_MS = 1000;

/** So that the last event of `tail -f` does not wait for the next. */
export async function* withPauses(stream: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const chunks = stream[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = chunks.next();
      let timer: NodeJS.Timeout | undefined;
      const silence = new Promise<null>((resolve) => (timer = setTimeout(resolve, PAUSE_MS, null)));
      if ((await Promise.race([next, silence]).finally(() => clearTimeout(timer))) === null) yield PAUSE;
      const { done, value } = await next;
      if (done) return;
      yield value;
    }
  } finally {
    await chunks.return?.();
  }
}
