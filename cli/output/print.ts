import { once } from 'node:events';
import { printable, printableJson } from '../../schema/text.ts';

/** Waits when the reader is slow. */
export async function print(output: string | Buffer): Promise<void> {
  if (!process.stdout.write(output)) await once(process.stdout, 'drain');
}

export function printJson(value: unknown): Promise<void> {
  return print(printableJson(value) + '\n');
}

export function warn(message: string): void {
  console.error(printable(message));
}
