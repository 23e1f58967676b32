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

export function counted(count: number, noun: string): string {
  // toLocaleString takes 15 ms to load its data.
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`;
}
