// Turns one source's lines into events, and says how far the source may safely checkpoint.
import { randomBytes } from 'node:crypto';
import { eventId } from '../../schema/event-id.ts';
import type { AuditEvent } from '../../schema/event.ts';
import { toBytes, type ByteString } from '../../schema/text.ts';
import type { ParseOptions } from '../parse/record.ts';
import { LogParser } from '../parser.ts';

/** An event that nothing closes is held for between two and three ticks. */
const TICK_MS = 40;
const HOLD_TICKS = 2;
const MAX_UNFINISHED = 256;
const MAX_CARRIED = 8;
/** Records that one event can hold several identical copies of. They come before its SYSCALL. */
const REPEATABLE = ['AVC', 'SELINUX_ERR'];

export interface FeedOptions {
  parse: ParseOptions;
  /** Its lines can be read again, with the same result. */
  replayable: boolean;
  /** While this holds, silence means that the source is paused and not that an event is over. */
  paused(): boolean;
  emit(event: AuditEvent): void;
  /** All the events that began before the mark have been emitted. */
  reached(state: unknown): void;
}

export class Feed {
  /** This log has lines whose ids depend on what came before them. */
  unstamped = false;
  private parser: LogParser;
  private tick = 1;
  private lastId = '';
  private busyUntil = -1;
  private readonly marks: { tick: number; state(): unknown }[] = [];
  /**
   * Events that were closed early, by id. The store joins two sightings by keeping the larger count of each
   * record, so a second identical AVC that came later must be sent together with the first.
   */
  private readonly unfinished = new Map<string, string>();
  private timer: NodeJS.Timeout | undefined;
  private taking = false;
  private readonly run = randomBytes(4).toString('hex');

  constructor(private readonly options: FeedOptions) {
    this.parser = new LogParser(options.parse);
  }

  line(line: ByteString): void {
    this.parser.push(line, this.tick);
    this.keepTicking();
    if (this.taking) return;
    this.taking = true;
    queueMicrotask(() => this.take());
  }

  /** `state` describes the position after the lines so far. It is asked for only once that is safe. */
  mark(state: () => unknown): void {
    if (this.marks.at(-1)?.tick === this.tick) this.marks.pop();
    this.marks.push({ tick: this.tick, state });
    this.keepTicking();
  }

  /** Emits the events that are complete. */
  take(): void {
    this.taking = false;
    for (const event of this.parser.take()) this.emit(event, false);
  }

  /** Emits every event. More lines may follow. */
  flush(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    this.closeThrough(this.tick++);
  }

  /** Ends a log file. Returns those of its last events that the next file may continue. */
  finishLog(): string[] {
    this.flush();
    return [...this.unfinished.values()].slice(-MAX_CARRIED);
  }

  /** Begins a log file as `ingest` would, so that both give its events the same ids. */
  beginLog(carried: readonly string[], unstamped: boolean): void {
    this.flush();
    this.parser = new LogParser(this.options.parse);
    this.unstamped = unstamped;
    this.unfinished.clear();
    for (const event of carried.flatMap((raw) => this.parse(raw))) {
      this.remember(event);
      this.lastId = event.id;
    }
  }

  private keepTicking(): void {
    this.busyUntil = this.tick + HOLD_TICKS;
    this.timer ??= setInterval(() => {
      if (this.options.paused()) return;
      if (this.tick >= this.busyUntil) this.flush();
      else this.closeThrough(this.tick++ - HOLD_TICKS);
    }, TICK_MS);
  }

  private closeThrough(tick: number): void {
    this.take();
    this.parser.closeBefore(tick);
    for (const event of this.parser.take()) this.emit(event, true);
    const safe = this.marks.splice(0, this.marks.findLastIndex((mark) => mark.tick <= tick) + 1).at(-1);
    if (safe) this.options.reached(safe.state());
  }

  private emit(seen: AuditEvent, early: boolean): void {
    if (seen.variant) {
      this.unstamped = true;
      // A new parser counts repeats from nought, and would give a new line the id of an old one.
      if (seen.time === null && !this.options.replayable) {
        seen.variant += `.${this.run}`;
        seen.id = eventId(seen);
      }
      return this.options.emit(seen);
    }
    const before = this.unfinished.size > 0 ? this.unfinished.get(seen.id) : undefined;
    const joined = before === undefined ? [] : this.parse(`${before}\n${seen.raw}`);
    const event = (joined.length === 1 && joined[0]) || seen;
    const inSyscall = event.types.includes('SYSCALL');
    if (before !== undefined) this.unfinished.delete(seen.id);
    if (early && !inSyscall && REPEATABLE.some((type) => event.types.includes(type))) this.remember(event);
    // As in the parser: outside a system call, an identical AVC that comes after other events is a repeat.
    this.options.emit(inSyscall || seen.id === this.lastId ? event : seen);
    this.lastId = seen.id;
  }

  private remember({ id, raw }: AuditEvent): void {
    // Copies, since a slice of a string keeps the whole of it alive.
    this.unfinished.set(Buffer.from(id).toString(), Buffer.from(raw).toString());
    if (this.unfinished.size > MAX_UNFINISHED)
      this.unfinished.delete(this.unfinished.keys().next().value ?? '');
  }

  private parse(raw: string): AuditEvent[] {
    const parser = new LogParser(this.options.parse);
    for (const line of toBytes(raw).toString('latin1').split('\n')) parser.push(line);
    parser.flush();
    return parser.take();
  }
}
