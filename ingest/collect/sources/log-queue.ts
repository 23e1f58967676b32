// The files of one log that are still to be read, oldest first. They are held open, so that they can be
// finished even if they are rotated away while the collector waits for room in its spool.
import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { LogFile, type Position } from './log-file.ts';
import {
  describe,
  filesIn,
  isPassed,
  logFiles,
  rank,
  withPassed,
  type Passed,
  type Rotated,
} from './rotation.ts';

/** Why lines may be missing just before a file. */
export type Doubt = 'log-rotated-away' | 'log-truncated';

export interface Queued {
  file: LogFile;
  doubt: Doubt | null;
}

const MAX_OPEN = 32;
/** Within this time of a look, a second rotation cannot both have come and been cleaned up. */
const WATCHED_MS = 1000;

export class LogQueue {
  readonly files: Queued[] = [];
  /** For the next file that is queued. */
  doubt: Doubt | null = null;
  private looked = 0;

  constructor(
    private readonly path: string,
    public passed: Passed,
  ) {}

  /** Puts first the file that holds a position, under whatever name it now has. */
  resume(position: Position): LogFile | null {
    const sameInode = ({ inode }: Rotated): number => Number(inode === position.inode);
    for (let tries = 0; tries < 3; tries++) {
      const family = logFiles(this.path).sort((a, b) => sameInode(b) - sameInode(a));
      const renamed = tries === 0 ? [] : filesIn(dirname(this.path), () => true).filter(sameInode);
      for (const { path } of [...family, ...renamed]) {
        const file = LogFile.open(path);
        if (file?.holds(position)) {
          // logrotate's copytruncate loses what is written between its two steps.
          if (file.inode !== position.inode && path !== this.path) this.doubt = 'log-truncated';
          this.files.unshift({ file, doubt: null });
          return file;
        }
        file?.close();
      }
    }
    return null;
  }

  /** Queues the files that have appeared. */
  look(): void {
    const newest = this.files.at(-1)?.file;
    const live = statSync(this.path, { bigint: true, throwIfNoEntry: false });
    const watched = Date.now() - this.looked < WATCHED_MS;
    if (this.files.length >= MAX_OPEN) return;
    if (!newest || (live && String(live.ino) !== newest.inode) || (!live && !watched)) {
      const family = logFiles(this.path);
      const unread = family.filter(
        (one) =>
          !this.files.some(({ file }) => file.inode === one.inode) &&
          (one.path === this.path || !isPassed(this.passed, one)),
      );
      const gone = newest && !family.some(({ inode }) => inode === newest.inode);
      if (gone && unread.length > 0 && (!watched || unread.length > 1)) this.doubt ??= 'log-rotated-away';
      let before = family.find(({ inode }) => inode === newest?.inode)?.path ?? '';
      for (const { path, inode } of unread) {
        if (this.files.length >= MAX_OPEN) return;
        // A file between the two has been removed.
        if (rank(before) > rank(path) + 1 && !watched) this.doubt ??= 'log-rotated-away';
        before = path;
        const file = LogFile.open(path);
        // It has been rotated since the listing; the next look finds it.
        if (file?.inode !== inode) return file?.close();
        this.files.push({ file, doubt: this.doubt });
        this.doubt = null;
      }
    }
    this.looked = Date.now();
  }

  /** Whether the writer has gone on to a later file, so that the first will get no more. */
  get superseded(): boolean {
    return this.files.length >= MAX_OPEN || this.files.slice(1).some(({ file }) => file.stat().size > 0);
  }

  /** Done with the first file. */
  pass(): void {
    const file = this.files.shift()?.file;
    if (!file) return;
    const stats = file.stat();
    if (Number(stats.size) === file.offset) this.passed = withPassed(this.passed, [describe('', stats)]);
    file.close();
  }

  close(): void {
    for (const { file } of this.files.splice(0)) file.close();
  }
}
