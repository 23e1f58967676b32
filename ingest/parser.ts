import { UNKNOWN_HOST } from '../schema/event-id.ts';
import { DAMAGED, type AuditEvent } from '../schema/event.ts';
import type { ByteString } from '../schema/text.ts';
import { normalize } from './normalize/event.ts';
import { Assembler } from './parse/assembler.ts';
import { Clock, type LocalStamp } from './parse/clock.ts';
import { Echoes } from './parse/echoes.ts';
import { damagedRecord, type AuditRecord, type ParseOptions, type ParseStats } from './parse/record.ts';
import { Scanner } from './parse/scanner.ts';
import type { Twins } from './parse/twins.ts';
import { Grouper, Variants } from './parse/unstamped.ts';
import type { Chunk } from './usual/chunk.ts';

/** How much of a log is held back in the hope that a later line settles its stamps. */
const MAX_UNSETTLED_BYTES = 32 << 20;
const MAX_ASSUMPTIONS = 20;

const NO_SERIAL =
  'its records have no audit serial, so they cannot be matched with the same events in audit.log or journal JSON';

/** Turns the lines of one log into events. It does no I/O. */
export class LogParser {
  readonly stats: ParseStats = { lines: 0, damaged: 0, skipped: 0, assumptions: [] };
  /** True once an event has been named by counting from the log's start, so that it cannot be read in pieces. */
  countsFromStart = false;
  usedDefaultHost = false;
  /** Shared by the logs of one import, when one of them may repeat another with no serials. */
  twins: Twins | undefined;
  /** Set for an import. A follower leaves it off: what is paired would depend on when its timer closed events. */
  dropsEchoes = false;
  private echoes: Echoes | undefined;
  private readonly clock: Clock;
  private readonly host: string | null;
  private readonly variants = new Variants();
  private readonly assembler = new Assembler((records, variant) => {
    this.twins?.remember(records);
    this.emit(records, variant);
  });
  private readonly grouper = new Grouper((records) => this.emitUnstamped(records));
  private readonly scanner = new Scanner({
    record: (record, logged, pushedAt) => this.settle(record, logged, pushedAt),
    skip: () => this.stats.skipped++,
  });
  private unsettled: { record: AuditRecord; pushedAt: number }[] = [];
  private unsettledBytes = 0;
  private patient = true;
  private lastStamped: AuditRecord | null = null;
  private betweenFiles = false;
  private ready: AuditEvent[] = [];

  /** `now` is asked only to guess a missing year. */
  constructor(options: ParseOptions = {}, now: () => number = Date.now) {
    this.host = options.host || null;
    this.clock = new Clock(options, (words) => this.assume(words), now);
  }

  /** `line` has no line end. `now` matters only to `closeBefore`. Its place in a chunk saves copying it. */
  push(line: ByteString, now = 0, chunk: Chunk | null = null, start = 0): void {
    this.stats.lines++;
    this.scanner.push(line.charCodeAt(line.length - 1) === 13 ? line.slice(0, -1) : line, now, chunk, start);
  }

  /** For a line that the reader could not take whole. */
  pushDamaged(start: ByteString, warning: string): void {
    this.stats.lines++;
    this.scanner.flush();
    this.settle(damagedRecord(start, warning), null, 0);
  }

  /** Closes the events whose first line was pushed at or before `time`: a quiet stream's timer calls this. */
  closeBefore(time: number): void {
    this.scanner.flush(time);
    if ((this.unsettled[0]?.pushedAt ?? NaN) <= time) this.releaseUnsettled();
    this.echoes?.closeBefore(time);
    this.assembler.closeBefore(time);
    this.grouper.closeBefore(time);
  }

  /** Closes every open event. More lines may follow. */
  flush(): void {
    this.closeBefore(Infinity);
  }

  /** The lines that follow are of the next rotated file, which may begin with the rest of the last event. */
  nextFile(): void {
    this.scanner.flush();
    this.releaseUnsettled();
    this.echoes?.closeBefore(Infinity);
    this.grouper.closeBefore(Infinity);
    this.betweenFiles = true;
  }

  /** The events completed since the last call. */
  take(): AuditEvent[] {
    const events = this.ready;
    this.ready = [];
    return events;
  }

  private assume(words: string): void {
    const { assumptions } = this.stats;
    if (assumptions.length < MAX_ASSUMPTIONS && !assumptions.includes(words)) assumptions.push(words);
  }

  private settle(record: AuditRecord, logged: LocalStamp | null, pushedAt: number): void {
    if (logged && record.time !== null) this.clock.learn(logged, record.time);
    if (logged && this.dropsEchoes) {
      this.echoes ??= new Echoes(
        (one, at) => this.assemble(one, at),
        () => {
          this.stats.skipped++;
          this.assume(
            "its records that stand twice, as the kernel's and as the journal's, were counted once",
          );
        },
      );
    }
    const known = !record.local || this.clock.knows(record.local);
    if (this.unsettled.length === 0 && (known || !this.patient)) return this.route(record, pushedAt);
    this.unsettled.push({ record, pushedAt });
    this.unsettledBytes += record.raw.length;
    const first = this.unsettled[0]?.record.local;
    if (this.unsettledBytes > MAX_UNSETTLED_BYTES) this.patient = false;
    if (!this.patient || !first || ((logged || known) && this.clock.knows(first))) this.releaseUnsettled();
  }

  private releaseUnsettled(): void {
    this.unsettledBytes = 0;
    for (const { record, pushedAt } of this.unsettled.splice(0)) this.route(record, pushedAt);
  }

  private route(record: AuditRecord, pushedAt: number): void {
    if (record.local) {
      this.countsFromStart = true;
      record.time = this.clock.settle(record.local);
      this.clock.advance(record.local, record.time);
      if (record.time === null) record.stamped = false;
    }
    this.usedDefaultHost ||= record.host === null;
    record.host ??= this.host;
    if (record.host === UNKNOWN_HOST) record.host = null;
    if (record.type === DAMAGED) this.stats.damaged++;
    if (this.echoes) this.echoes.add(record, pushedAt);
    else this.assemble(record, pushedAt);
  }

  private assemble(record: AuditRecord, pushedAt: number): void {
    if (this.betweenFiles && !(record.stamped && this.assembler.isContinuedBy(record)))
      this.assembler.closeBefore(Infinity);
    this.betweenFiles = false;

    // Events leave in the order of their first lines, so each kind closes what the other holds.
    if (record.stamped) {
      this.grouper.closeBefore(Infinity);
      this.assembler.add((this.lastStamped = record), pushedAt);
    } else {
      if (record.type !== DAMAGED)
        this.assembler.closeBefore(pushedAt === 0 && record.serial === null ? Infinity : -1);
      this.grouper.add(record, pushedAt);
    }
  }

  private emitUnstamped(records: AuditRecord[]): void {
    const [first] = records;
    if (!first) return;
    if (first.type !== DAMAGED && this.twins?.has(first)) {
      this.stats.skipped += records.length;
      return this.assume('its records that another of these logs holds with a serial were passed over');
    }
    const { lastStamped: near } = this;
    let content: string;
    if (first.type === DAMAGED) {
      // The same fragment in two places is two lines, so it is named with the stamp that it follows.
      content = `${near?.time}:${near?.serial} ${first.raw}`;
      first.host ??= near?.host ?? null;
    } else {
      content = `${first.host} ${first.time} ${first.serial} ${first.type} ${first.body.replace(/ +/g, ' ')}`;
      this.countsFromStart = true;
      if (first.serial === null && first.time !== null) this.assume(NO_SERIAL);
      if (first.time === null)
        this.assume('some records have no wall-clock time; a search with a period leaves them out');
    }
    this.emit(records, this.variants.next(content));
  }

  private emit(records: AuditRecord[], variant: string): void {
    const [first] = records;
    if (!first) return;
    const event = normalize({ host: first.host, time: first.time, serial: first.serial, variant }, records);
    if (first.local && first.time !== null && first.type !== DAMAGED) {
      const { date, offset } = first.local;
      const lacking = [Number.isNaN(date[0]) ? 'year' : [], offset === null ? 'time zone' : []].flat();
      if (lacking.length > 0)
        event.warnings.push(`its ${lacking.join(' and ')} ${lacking.length > 1 ? 'were' : 'was'} not logged`);
    }
    this.ready.push(event);
  }
}
