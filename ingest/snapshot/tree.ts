import { constants } from 'node:fs';
import { lstat, open, readdir, readlink, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeDocument } from '../../schema/document.ts';
import { codeOf, InputError, messageOf } from '../../schema/errors.ts';

const MAX_TEXT_BYTES = 1 << 20;
const MAX_LINKS = 40;
const MAX_NAMES = 10_000;
/** The kernel lets one process at a time open its policy. */
const BUSY_TRIES = 10;

/** Tells a file that is not there from one that could not be read, which is null. */
export const ABSENT = Symbol('absent');
export type Reading<Value> = Value | typeof ABSENT | null;

export const present = <Value>(reading: Reading<Value>): Value | null =>
  reading === ABSENT ? null : reading;

/** A host's root, or a copy of it. Links are followed as the host would follow them, and never lead outside. */
export class Tree {
  readonly problems: string[] = [];

  private constructor(private readonly root: string) {}

  static async open(root: string): Promise<Tree> {
    const stats = await stat(root).catch(() => null);
    if (!stats?.isDirectory())
      throw new InputError(
        `${root}: ${stats ? 'not a directory; unpack an archive first' : 'no such directory'}`,
      );
    return new Tree(root);
  }

  bytes(path: string, most = MAX_TEXT_BYTES): Promise<Reading<Buffer>> {
    return this.attempt(path, async (real) => {
      // Without O_NONBLOCK, opening a pipe would wait for ever.
      const file = await open(real, constants.O_RDONLY | constants.O_NONBLOCK);
      try {
        const stats = await file.stat();
        if (!stats.isFile()) throw new Error('not a regular file');
        const chunks: Buffer[] = [];
        // The kernel's files do not all state their size.
        for (let size = 0; size <= most && stats.size <= most;) {
          const { buffer, bytesRead } = await file.read({
            buffer: Buffer.allocUnsafe(Math.max(4096, stats.size - size)),
          });
          if (bytesRead === 0) return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
          chunks.push(buffer.subarray(0, bytesRead));
          size += bytesRead;
        }
        throw new Error(`larger than ${most >> 20} MiB`);
      } finally {
        await file.close();
      }
    });
  }

  /** The trimmed text of the first of these files that has any. */
  async text(...paths: string[]): Promise<string | null> {
    for (const path of paths) {
      const bytes = present(await this.bytes(path));
      if (!bytes?.length) continue;
      try {
        return decodeDocument(bytes, path).trim();
      } catch {
        // A comment in some code page does not make the settings unreadable.
        return bytes.toString('latin1').trim();
      }
    }
    return null;
  }

  names(path: string): Promise<Reading<string[]>> {
    return this.attempt(path, async (real) => {
      const names = await readdir(real);
      if (names.length > MAX_NAMES) throw new Error(`more than ${MAX_NAMES} entries`);
      return names.sort();
    });
  }

  private async attempt<Value>(
    path: string,
    read: (real: string) => Promise<Value>,
  ): Promise<Reading<Value>> {
    for (let tries = 1; ; tries++) {
      try {
        return await read(await this.resolve(path));
      } catch (error) {
        if (codeOf(error) === 'ENOENT') return ABSENT;
        if (codeOf(error) === 'EBUSY' && tries < BUSY_TRIES) await sleep(100);
        else {
          this.problems.push(`/${path}: ${messageOf(error).replace(/, \w+ '.*/s, '')}`);
          return null;
        }
      }
    }
  }

  private async resolve(path: string): Promise<string> {
    if (this.root === '/') return join('/', path);
    const pending = path.split('/');
    let reached = '/';
    for (let links = 0, part; (part = pending.shift()) !== undefined;) {
      const next = join(reached, part);
      if (!(await lstat(join(this.root, next))).isSymbolicLink()) {
        reached = next;
        continue;
      }
      if (++links > MAX_LINKS) throw new Error('too many symbolic links');
      const target = await readlink(join(this.root, next));
      if (target.startsWith('/')) reached = '/';
      pending.unshift(...target.split('/'));
    }
    return join(this.root, reached);
  }
}
