// Numbered segment files of entries. Each run appends to a new one, so a torn tail is never written over.
// The state file lists the segments with their sizes, which shows one that was later cut short or removed.
import { mkdirSync, readdirSync, statSync } from 'node:fs';
import { open, rm, truncate, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../../../schema/errors.ts';
import type { Gap } from '../../../schema/event.ts';
import { Signal } from '../signal.ts';
import { syncDirectory, type StateFile } from '../state.ts';
import { canJoin, decodeEntry, ENTRY_MAGIC, entryLength, type Entry } from './entry.ts';

/** The times between which some events happened. */
export interface Period {
  from: number;
  to: number;
}

export interface Pending extends Period {
  entry: Buffer;
}

interface Segment extends Period {
  number: number;
  /** Bytes that are fsynced, and how many of them were delivered. */
  size: number;
  sent: number;
}

interface Index {
  next: number;
  segments: Segment[];
}

/** What is oldest in the spool: entries that make one batch, or else bytes that are damaged. */
export interface Head {
  entries: Entry[];
  damage: Gap | null;
  period: Period;
  bytes: number;
}

export interface HeadLimits {
  entries: number;
  plainBytes: number;
}

const SEGMENT_BYTES = 4 << 20;
/** Under the 1 MiB that proxies commonly allow a request. */
const READ_BYTES = 960 << 10;
/** A delivered segment smaller than this is appended to rather than replaced. */
const REUSE_BYTES = 32 << 10;
const NAME = /^(\d{12})\.spool$/;

/** Bytes that were still to be delivered when the state was saved. */
export function recordedBacklog(state: StateFile): number {
  return backlogOf((state.get('spool') as Index | undefined)?.segments ?? []);
}

function backlogOf(segments: readonly Segment[]): number {
  return segments.reduce((sum, { size, sent }) => sum + size - sent, 0);
}

export class Spool {
  /** Notified when entries are added, and when room is made. */
  readonly added = new Signal();
  readonly freed = new Signal();
  private readonly index: Index;
  private active: { segment: Segment; file: FileHandle } | null = null;
  private appending = false;
  /** Used for each head in turn: a buffer that outlives a request is freed only by a full collection. */
  private readonly space = Buffer.allocUnsafeSlow(READ_BYTES);

  constructor(
    private readonly directory: string,
    private readonly state: StateFile,
    private readonly maxBytes: number,
  ) {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    this.index = (state.get('spool') as Index | undefined) ?? { next: 1, segments: [] };
    const { segments } = this.index;
    const known = new Map(segments.map((segment) => [segment.number, segment]));
    const lastAlive = Number(state.get('alive')) || Infinity;
    for (const name of readdirSync(directory).filter((name) => NAME.test(name))) {
      const number = parseInt(name, 10);
      const { size, mtimeMs } = statSync(join(directory, name));
      const to = Math.ceil(mtimeMs);
      const segment = known.get(number);
      if (!segment) segments.push({ number, size, sent: 0, from: Math.min(lastAlive, to), to });
      else if (size > segment.size) Object.assign(segment, { size, to: Math.max(segment.to, to) });
      this.index.next = Math.max(this.index.next, number + 1);
    }
    segments.sort((a, b) => a.number - b.number);
  }

  /** Bytes that are still to be delivered. */
  get waitingBytes(): number {
    return backlogOf(this.index.segments);
  }

  /** Writes and fsyncs as many as fit under the cap, and says how many. Calls must not overlap. */
  async append(pending: readonly Pending[], pastCap = false): Promise<number> {
    let room = this.maxBytes - this.index.segments.reduce((sum, { size }) => sum + size, 0);
    // An entry larger than the cap must still get through.
    if (this.waitingBytes === 0) room = Math.max(room, pending[0]?.entry.length ?? 0);
    const fitting = pending.filter(({ entry }) => (room -= entry.length) >= 0 || pastCap);
    if (fitting.length === 0) return 0;
    this.appending = true;
    try {
      await this.write(fitting);
    } finally {
      this.appending = false;
    }
    this.added.notify();
    return fitting.length;
  }

  /** Null when everything is delivered. Its entries are valid until the next call. */
  async head(limits: HeadLimits): Promise<Head | null> {
    await this.dropDelivered();
    const segment = this.index.segments.find(({ size, sent }) => sent < size);
    if (!segment) return null;
    const left = segment.size - segment.sent;
    let bytes = await this.read(segment, Math.min(left, READ_BYTES));
    if (!decodeEntry(bytes) && left > READ_BYTES) bytes = await this.read(segment, left);

    const head: Head = { entries: [], damage: null, period: segment, bytes: 0 };
    for (let plainBytes = 0; head.entries.length < limits.entries;) {
      const rest = bytes.subarray(head.bytes);
      const entry = decodeEntry(rest);
      const [first] = head.entries;
      plainBytes += entry?.plainBytes ?? 0;
      if (!entry || (first && (!canJoin(first, entry) || plainBytes > limits.plainBytes))) break;
      head.entries.push(entry);
      head.bytes += entryLength(rest);
    }
    if (head.entries.length > 0) return head;

    let sound = bytes.indexOf(ENTRY_MAGIC, 1);
    while (sound > 0 && !decodeEntry(bytes.subarray(sound))) sound = bytes.indexOf(ENTRY_MAGIC, sound + 1);
    head.bytes = sound > 0 ? sound : left;
    const detail = `${head.bytes} bytes at byte ${segment.sent} of spool segment ${segment.number} are torn, damaged or missing`;
    head.damage = { reason: 'spool-damaged', from: segment.from, to: segment.to, lost: null, detail };
    return head;
  }

  /** Call it with the last `head` once that is durable elsewhere. */
  remove({ bytes }: Head): void {
    const segment = this.index.segments.find(({ size, sent }) => sent < size);
    if (segment) segment.sent += bytes;
    this.state.set('spool', this.index);
  }

  async close(): Promise<void> {
    await this.seal();
    await this.dropDelivered();
  }

  private pathOf({ number }: Segment): string {
    return join(this.directory, `${String(number).padStart(12, '0')}.spool`);
  }

  private async write(pending: readonly Pending[]): Promise<void> {
    if (this.active && this.active.segment.size >= Math.min(SEGMENT_BYTES, this.maxBytes / 8))
      await this.seal();
    const fresh = !this.active;
    if (!this.active) {
      const segment = { number: this.index.next++, size: 0, sent: 0, from: Date.now(), to: 0 };
      this.active = { segment, file: await open(this.pathOf(segment), 'ax', 0o600) };
      this.index.segments.push(segment);
    }
    const { segment, file } = this.active;
    const bytes = Buffer.concat(pending.map(({ entry }) => entry));
    try {
      await file.writeFile(bytes);
      await file.datasync();
      if (fresh) await syncDirectory(this.directory);
    } catch (error) {
      // After a failed write or fsync, nothing past `size` can be trusted.
      await truncate(this.pathOf(segment), segment.size).catch(() => undefined);
      await this.seal();
      // The reader is what removes spent segments, which on a full disk is what makes room.
      this.added.notify();
      throw error;
    }
    if (segment.sent === segment.size) Object.assign(segment, { from: Date.now(), to: 0 });
    segment.size += bytes.length;
    for (const { from, to } of pending) {
      segment.from = Math.min(segment.from, from);
      segment.to = Math.max(segment.to, to);
    }
    this.state.set('spool', this.index);
  }

  private async seal(): Promise<void> {
    const file = this.active?.file;
    this.active = null;
    await file?.close().catch(() => undefined);
  }

  private async dropDelivered(): Promise<void> {
    const current = this.active?.segment;
    if (current && !this.appending && current.sent === current.size) {
      if (current.size >= Math.min(REUSE_BYTES, this.maxBytes / 8)) await this.seal();
      else this.freed.notify();
    }
    const spent = this.index.segments.filter((one) => one.sent >= one.size && one !== this.active?.segment);
    if (spent.length === 0) return;
    // First, so that the removal is not later taken for damage. On a full disk it fails, and room matters more.
    await this.state.flush().catch(() => undefined);
    for (const segment of spent) await rm(this.pathOf(segment), { force: true });
    this.index.segments = this.index.segments.filter((segment) => !spent.includes(segment));
    this.state.set('spool', this.index);
    this.freed.notify();
  }

  /** From the first byte not delivered. It gives fewer bytes if the file lacks them. */
  private async read(segment: Segment, length: number): Promise<Buffer> {
    let file: FileHandle | undefined;
    try {
      file = await open(this.pathOf(segment), 'r');
      const space = length <= READ_BYTES ? this.space : Buffer.allocUnsafe(length);
      const { buffer, bytesRead } = await file.read(space, 0, length, segment.sent);
      return buffer.subarray(0, bytesRead);
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return Buffer.alloc(0);
      throw error;
    } finally {
      await file?.close();
    }
  }
}
