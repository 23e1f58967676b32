import { createRequire } from 'node:module';

// Loaded on first use: most logs never need it, and it slows every start.
let crypto: typeof import('node:crypto') | undefined;

/** Part of stored ids, so it can never change. */
export function digestOf(content: string): string {
  crypto ??= createRequire(import.meta.url)('node:crypto') as typeof import('node:crypto');
  return crypto.createHash('sha256').update(content).digest().toString('hex', 0, 10);
}
