// Follows a log through rotation and truncation, and across restarts.
import type { ByteString } from '../../../schema/text.ts';
import type { Output } from '../output.ts';
import { eachLine } from './lines.ts';
import type { LogFile, Position } from './log-file.ts';
import { LogQueue, type Doubt } from './log-queue.ts';
import { logFiles, type Passed } from './rotation.ts';
import { gapBetween, lastStamp, type Stamp } from './stamps.ts';

export interface FileOptions {
  path: string;
  /** It is where auditd should be writing, and is of no use unless it exists. */
  found: boolean;
  /** End at the end of the log. */
  once: boolean;
}

interface Checkpoint {
  /** Every event that begins before it is in the spool. Null until the log exists. */
  position: Position | null;
  time: number;
  stamp: Stamp | null;
  unstamped: boolean;
  /** The previous file's last events, which this one may continue. */
  carried: string[];
  /** The previous file's last stamp. */
  anchor: Stamp | null;
  passed: Passed;
  /** By inode, the sizes that files had at the first start. */
  history: Record<string, number>;
}

/** How far before its checkpoint a restart begins, so that an event which straddles it is read whole. */
const CONTEXT_BYTES = 256 << 10;
/** How long to wait for the line that would show whether anything is missing. */
const DOUBT_MS = 3000;
/** A last line with no end is being written, unless the file has been still for this long. */
const ABANDONED_MS = 30_000;

const DETAILS: Record<Doubt, string> = {
  'log-rotated-away': 'was rotated away or replaced before it was read to its end',
  'log-truncated': 'was truncated',
};

/** Passes a log's lines on, in order and once, a piece at each step. */
export class LogReader {
  private readonly queue: LogQueue;
  private history: Checkpoint['history'] = {};
  private carried: string[] = [];
  private anchor: Stamp | null = null;
  private stamp: Stamp | null = null;
  private lastRead = Date.now();
  /** In the first file, up to where lines are read only for context. */
  private replayTo = 0;
  private doubtSince: number | null = null;
  private marked: LogFile | null = null;

  constructor(
    private readonly options: FileOptions,
    private readonly output: Output,
  ) {
    const { path } = options;
    const saved = output.saved as Checkpoint | undefined;
    this.queue = new LogQueue(path, saved?.passed ?? { files: [], floor: 0 });
    if (saved) {
      this.resume(saved);
      return;
    }
    for (const { inode } of logFiles(path)) this.history[inode] = Number.MAX_SAFE_INTEGER;
    this.queue.look();
    for (const { file } of this.queue.files) this.history[file.inode] = Number(file.stat().size);
    this.mark();
    output.feed.flush();
  }

  look(): void {
    this.queue.look();
  }

  /** False when there is nothing to read. */
  step(): boolean {
    const { queue, output } = this;
    const [current] = queue.files;
    if (!current) {
      if (queue.doubt && this.settle(queue.doubt, '')) queue.doubt = null;
      return false;
    }
    const { file } = current;
    // Asked before reading, so that nothing can be written between the last read and the move.
    const superseded = queue.superseded;
    const historyEnd = this.history[file.inode] ?? 0;
    const replaying = file.offset < this.replayTo;
    const end = replaying ? this.replayTo : Infinity;
    let lines = file.offset < historyEnd ? file.read(Math.min(end, historyEnd), false) : '';
    let history = lines !== '';
    if (lines === '') lines = file.read(end, false);
    if (lines === '' && (replaying || superseded || isAbandoned(file))) {
      lines = file.read(end, true);
      history = file.offset <= historyEnd;
    }

    if (lines === null) {
      this.truncated(file);
    } else if (lines === '' && superseded) {
      const next = queue.files[1];
      if (next) next.doubt ??= current.doubt;
      queue.pass();
      this.begin(file, output.feed.finishLog());
    } else {
      if (current.doubt && this.settle(current.doubt, lines)) current.doubt = null;
      if (lines) this.pass(lines, history, replaying);
      if (!replaying && !current.doubt && (lines || this.marked !== file)) this.mark();
      if (replaying && file.offset >= this.replayTo) output.setReplaying(false);
      return lines !== '';
    }
    return true;
  }

  close(): void {
    this.queue.close();
  }

  private resume({ position, ...saved }: Checkpoint): void {
    ({ stamp: this.stamp, time: this.lastRead, history: this.history } = saved);
    const file = position && this.queue.resume(position);
    if (position && !file) {
      this.queue.doubt = 'log-rotated-away';
      this.history = { ...this.history, [position.inode]: 0 };
      this.anchor = this.stamp;
      this.castAnchor();
      return;
    }
    const offset = position?.offset ?? 0;
    // The id of a line without a stamp can depend on any line before it.
    file?.seek(saved.unstamped ? 0 : Math.max(0, offset - CONTEXT_BYTES), offset);
    this.replayTo = offset;
    this.carried = saved.carried;
    this.anchor = saved.anchor;
    this.output.feed.beginLog(file?.offset ? [] : saved.carried, saved.unstamped);
    this.castAnchor();
  }

  private pass(lines: ByteString, history: boolean, replaying: boolean): void {
    const { output } = this;
    output.setHistory(history);
    output.setReplaying(replaying);
    eachLine(lines, (line) => output.line(line));
    this.stamp = lastStamp(lines) ?? this.stamp;
    if (!replaying) this.lastRead = Date.now();
  }

  /** Goes on in a copy of the file if there is one, and otherwise starts again at the top. */
  private truncated(file: LogFile): void {
    const { queue } = this;
    const position = file.position()();
    queue.files.shift();
    file.close();
    const copy = queue.resume(position);
    if (copy) {
      copy.seek(position.offset, position.offset);
      this.history = { ...this.history, [file.inode]: 0, [copy.inode]: this.history[file.inode] ?? 0 };
      return;
    }
    const [next] = queue.files;
    if (next) next.doubt = 'log-truncated';
    else queue.doubt = 'log-truncated';
    this.begin(file, []);
  }

  private begin(finished: LogFile, carried: string[]): void {
    this.output.feed.beginLog(carried, false);
    this.output.setReplaying(false);
    this.carried = carried;
    this.anchor = this.stamp;
    this.castAnchor();
    this.replayTo = 0;
    const { [finished.inode]: _, ...history } = this.history;
    this.history = history;
  }

  /** A damaged line is named after the stamp before it. An EOE gives the parser one, and makes no event. */
  private castAnchor(): void {
    const { anchor } = this;
    if (anchor) this.output.line(`type=EOE msg=audit(${(anchor.time / 1000).toFixed(3)}:${anchor.serial}): `);
  }

  /** Records a gap unless `lines` show that there is none. False while it is too early to tell. */
  private settle(doubt: Doubt, lines: ByteString): boolean {
    this.doubtSince ??= Date.now();
    if (!lines && !this.options.once && Date.now() - this.doubtSince < DOUBT_MS) return false;
    this.doubtSince = null;
    const gap = gapBetween(this.stamp, this.lastRead, lines);
    if (gap) this.output.gap({ reason: doubt, ...gap, detail: `${this.options.path} ${DETAILS[doubt]}` });
    if (this.queue.files.length === 0) this.mark();
    return true;
  }

  private mark(): void {
    const { stamp, anchor, carried, history, lastRead: time, queue, output } = this;
    const { passed } = queue;
    this.marked = queue.files[0]?.file ?? null;
    const position = this.marked?.position();
    output.feed.mark((): Checkpoint => {
      const { unstamped } = output.feed;
      return { position: position?.() ?? null, time, stamp, unstamped, carried, anchor, passed, history };
    });
  }
}

function isAbandoned(file: LogFile): boolean {
  const { size, mtimeMs } = file.stat();
  return size > file.offset && Date.now() - Number(mtimeMs) > ABANDONED_MS;
}
