import { readFileSync } from 'node:fs';
import { open, rename } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf, InputError, messageOf } from '../../schema/errors.ts';

/** Covers the spool's layout and every checkpoint too. */
const FORMAT = 1;

/** Makes the names in a directory durable. */
export async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, 'r');
  await directory.sync().finally(() => directory.close());
}

/** What a collector remembers between runs: named JSON values in one file, replaced whole. */
export class StateFile {
  /** The file was there and could not be understood, so the collector starts afresh. */
  readonly damaged: boolean = false;
  private readonly values: Record<string, unknown> = {};
  private dirty = false;
  private writing = Promise.resolve();

  constructor(private readonly path: string) {
    let stored: { version?: unknown; values?: unknown } | null = null;
    try {
      stored = JSON.parse(readFileSync(path, 'utf8')) as { version?: unknown } | null;
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return;
      if (!(error instanceof SyntaxError)) throw new InputError(`cannot read ${path}: ${messageOf(error)}`);
    }
    if (typeof stored?.version === 'number' && stored.version > FORMAT)
      throw new InputError(`${path} was written by a newer Avocet; upgrade this collector`);
    if (stored?.version === FORMAT) Object.assign(this.values, stored.values);
    else this.damaged = true;
  }

  get(name: string): unknown {
    return this.values[name];
  }

  set(name: string, value: unknown): void {
    this.values[name] = value;
    this.dirty = true;
  }

  /** Resolves once all that was set is on disk. */
  flush(): Promise<void> {
    const write = (): Promise<void> => this.write();
    return (this.writing = this.writing.then(write, write));
  }

  private async write(): Promise<void> {
    if (!this.dirty) return;
    this.dirty = false;
    const text = JSON.stringify({ version: FORMAT, values: this.values });
    try {
      const file = await open(`${this.path}.new`, 'w', 0o600);
      try {
        await file.writeFile(text);
        await file.sync();
      } finally {
        await file.close();
      }
      await rename(`${this.path}.new`, this.path);
      await syncDirectory(dirname(this.path));
    } catch (error) {
      this.dirty = true;
      throw error;
    }
  }
}
