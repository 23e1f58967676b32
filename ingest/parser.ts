import { DAMAGED, type AuditEvent } from '../schema/event.ts';
import type { ByteString } from '../schema/text.ts';
import { normalize } from './normalize/event.ts';
import { Assembler } from './parse/assembler.ts';
import { parseLine } from './parse/line.ts';
import type { ParseOptions, ParseStats } from './parse/record.ts';

/** Turns the lines of one log into events. It does no I/O and reads no clock. */
export class LogParser {
  readonly stats: ParseStats = { lines: 0, damaged: 0, skipped: 0, assumptions: [] };
  private readonly assembler: Assembler;
  private ready: AuditEvent[] = [];

  constructor(options: ParseOptions = {}) {
    this.assembler = new Assembler(options.host ?? null, (key, records) =>
      this.ready.push(normalize(key, records)),
    );
  }

  /** `line` has no line end. `now` matters only to `closeBefore`. */
  push(line: ByteString, now = 0): void {
    this.stats.lines++;
    const record = parseLine(line);
    if (!record) return void this.stats.skipped++;
    if (record.type === DAMAGED) this.stats.damaged++;
    this.assembler.add(record, now);
  }

  /** Closes the events whose first line was pushed at or before `time`: a quiet stream's timer calls this. */
  closeBefore(time: number): void {
    this.assembler.closeBefore(time);
  }

  /** Closes every open event. More lines may follow. */
  flush(): void {
    this.closeBefore(Infinity);
  }

  /** The events completed since the last call. */
  take(): AuditEvent[] {
    const events = this.ready;
    this.ready = [];
    return events;
  }
}
