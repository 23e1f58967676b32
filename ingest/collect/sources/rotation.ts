// Finds the files that a log was rotated into. Reading one twice changes no count, so in doubt it is read.
import { readdirSync, statSync, type BigIntStats } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../../schema/errors.ts';

export interface Rotated {
  path: string;
  inode: string;
  /** Changes if the file does. */
  key: string;
  modified: number;
}

/** The rotated files that need no reading: those listed, and any last changed before `floor`. */
export interface Passed {
  files: Pick<Rotated, 'key' | 'modified'>[];
  floor: number;
}

/** audit.log.1, audit.log-20261218, audit.log.old; not audit.log.2.gz. */
const SUFFIX = /^[.-](\d[\d._:TZ-]*|old)$/;
const MAX_PASSED = 128;
const MAX_LISTINGS = 20;

export function describe(path: string, { ino, size, mtimeNs }: BigIntStats): Rotated {
  return { path, inode: String(ino), key: `${ino}:${size}:${mtimeNs}`, modified: Number(mtimeNs / 1000n) };
}

export function filesIn(directory: string, wanted: (name: string) => boolean): Rotated[] {
  let names: string[];
  try {
    names = readdirSync(directory);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return [];
    throw error;
  }
  return names.filter(wanted).flatMap((name) => {
    const path = join(directory, name);
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
    return stats?.isFile() ? describe(path, stats) : [];
  });
}

/** The rotated files, oldest first, and then the log itself if it exists. */
export function logFiles(path: string): Rotated[] {
  const base = basename(path);
  const list = (): Rotated[] =>
    filesIn(
      dirname(path),
      (name) => name === base || (name.startsWith(base) && SUFFIX.test(name.slice(base.length))),
    );
  const layout = (files: Rotated[]): string => files.map((file) => `${file.inode} ${file.path}`).join('\n');
  // A file that is renamed during a listing can be missed, so list until two agree.
  let files = list();
  for (
    let tries = 0, earlier = '';
    tries < MAX_LISTINGS && (tries === 0 || earlier !== layout(files));
    tries++
  ) {
    earlier = layout(files);
    files = list();
  }
  const live = join(dirname(path), base);
  return files.sort(
    (a, b) =>
      Number(a.path === live) - Number(b.path === live) ||
      a.modified - b.modified ||
      rank(b.path) - rank(a.path),
  );
}

/** How many rotations ago a numbered file was the log; 0 for any other. */
export function rank(path: string): number {
  return Number(/\.(\d{1,4})$/.exec(path)?.[1] ?? 0);
}

export function isPassed({ files, floor }: Passed, { key, modified }: Rotated): boolean {
  return modified < floor || files.some((file) => file.key === key);
}

export function withPassed(passed: Passed, added: readonly Rotated[]): Passed {
  const files = [...passed.files, ...added.map(({ key, modified }) => ({ key, modified }))];
  const forgotten = files.splice(0, Math.max(0, files.length - MAX_PASSED));
  // A date in the future must not hide the files that come after it.
  const newest = Math.min(Date.now() * 1000, ...files.map(({ modified }) => modified));
  const floor = forgotten.length
    ? Math.min(newest, Math.max(...forgotten.map((file) => file.modified)) + 1)
    : 0;
  return { files, floor: Math.max(passed.floor, floor) };
}
