import type { Runtime } from '../runtime.ts';

/** `serve --collect`. Returns the function that drains and stops the collector. */
export async function collectInProcess(_runtime: Runtime): Promise<() => Promise<void>> {
  throw new Error('collecting is not built yet');
}
