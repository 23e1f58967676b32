import type { ByteString } from '../../schema/text.ts';
import type { Chunk } from '../usual/chunk.ts';
import { usualRecord } from '../usual/line.ts';
import type { LocalStamp } from './clock.ts';
import { asDamaged, isCutShort } from './cut-short.ts';
import { isRetouched, readLine, undecorated, type Line } from './line.ts';
import { damagedRecord, type AuditRecord } from './record.ts';
import { auditLogRecord } from './stamp.ts';
import { awaitsText, continues, unwrap } from './wrapping.ts';

export interface ScannerOutput {
  /** `logged` is the local time at which something other than the kernel wrote the record down. */
  record(record: AuditRecord, logged: LocalStamp | null, pushedAt: number): void;
  skip(): void;
}

const MAX_WRAPPED_LINES = 200;
const MAX_JSON_LINES = 20_000;
const NEXT_RECORD = /(?:(?:node|host)=[\w.-]{1,255} )?type=[A-Z_]{2,64} msg=audit\(\d{10}\.\d{3}:\d+\): /g;
const SECOND_STAMP = /msg=audit\(/;
const HEAD_ONLY = /(?:type=\w+|audit:|kernel:|\d\]|audit\([\d/.-]+)$/;

/** Turns lines into records. It holds each back until the next line shows whether it goes on. */
export class Scanner {
  private held: AuditRecord | null = null;
  private logged: LocalStamp | null = null;
  private heldAt = 0;
  /** The held record's lines, once there is more than one. */
  private wrapped: ByteString[] | null = null;
  /** A line that may be the first words of a record, or the lines of `journalctl -o json-pretty`. */
  private opening: ByteString[] = [];
  private header: LocalStamp | null = null;

  constructor(private readonly output: ScannerOutput) {}

  push(line: ByteString, now: number, chunk: Chunk | null = null, start = 0): void {
    const record =
      this.opening.length === 0 ? (usualRecord(line, chunk, start) ?? auditLogRecord(line)) : null;
    if (!record || (!record.usual && isRetouched(record))) return this.pushOtherForm(line, now);
    this.release();
    if (!record.usual && this.pushApart(record, line, now)) return;
    this.hold(record, null, now);
  }

  /** Gives up what was pushed at or before `time`. */
  flush(time = Infinity): void {
    if (this.heldAt > time) return;
    this.release();
    this.abandonOpening();
  }

  /** A torn write, files joined with no newline between, or a ticket that lost its line ends, puts records on one line. */
  private pushApart({ body, enrichment, interpreted }: AuditRecord, line: ByteString, now: number): boolean {
    if (!SECOND_STAMP.test(body) && (enrichment === '' || !SECOND_STAMP.test(enrichment))) return false;
    NEXT_RECORD.lastIndex = line.indexOf('audit(');
    const at = NEXT_RECORD.exec(line)?.index ?? -1;
    if (at <= 0 || interpreted || line.length > 32_768 || !isKernelText(line.slice(0, at))) return false;
    this.push(line.slice(0, at), now);
    this.push(line.slice(at), now);
    return true;
  }

  private hold(record: AuditRecord, logged: LocalStamp | null, now: number): void {
    this.held = record;
    this.logged = logged ?? this.header;
    this.header = null;
    this.heldAt = now;
  }

  private release(): void {
    const { held } = this;
    if (!held) return;
    this.held = this.wrapped = null;
    this.output.record(!held.usual && isCutShort(held) ? asDamaged(held) : held, this.logged, this.heldAt);
  }

  private pushOtherForm(line: ByteString, now: number): void {
    const text = undecorated(line);
    if (this.opening.length > 0) {
      if (!this.extendOpening(line, text, now)) this.push(line, now);
      return;
    }
    const read = readLine(text, line);
    if (this.held && this.carriesOn(this.held, read, line, text)) return;
    this.release();
    if (read.kind === 'record') {
      const pasted = !read.enveloped && read.record.stamped;
      if (!(pasted && this.pushApart(read.record, line, now))) this.hold(read.record, read.logged, now);
      return;
    }
    if (read.kind === 'unknown' && (text === '{' || HEAD_ONLY.test(text.slice(-80)))) {
      this.opening = [line];
      this.heldAt = now;
    } else if (read.kind === 'unknown') {
      this.damaged(line, read, now);
    } else {
      this.header = read.logged;
      this.output.skip();
    }
  }

  private carriesOn(held: AuditRecord, read: Line, line: ByteString, text: ByteString): boolean {
    if (read.kind === 'other' || (read.kind === 'unknown' && read.envelope)) return false;
    const lines = this.wrapped ?? held.raw.split('\n');
    if (
      lines.length >= MAX_WRAPPED_LINES ||
      line.length > 8192 ||
      held.raw.length > 32_768 ||
      /^\s*\{/.test(held.raw)
    )
      return false;
    const bare = read.kind === 'record' && !read.enveloped && read.record.serial === null;
    if (read.kind === 'record' ? !(bare && awaitsText(held)) : !continues(held, lines, text)) return false;
    const all = [...lines, line];
    const joined = readLine(undecorated(unwrap(all)), all.join('\n'));
    if (joined.kind !== 'record') return false;
    this.held = joined.record;
    this.wrapped = all;
    return true;
  }

  /** False when the line is no part of what was begun, which has then been given up. */
  private extendOpening(line: ByteString, text: ByteString, now: number): boolean {
    const json = undecorated(this.opening[0] ?? '') === '{';
    const fits = json
      ? /^["\d\]}[]|^null/.test(text) && this.opening.length < MAX_JSON_LINES
      : /^(msg=)?audit\(|^type=\d|^\d\d:/.test(text);
    if (fits && json && text !== '}' && text !== '},') return this.opening.push(line) > 0;
    const lines = [...this.opening, line];
    const read = fits
      ? readLine(
          lines
            .map((one) => (json ? one : undecorated(one)))
            .join(' ')
            .trim(),
          lines.join('\n'),
        )
      : null;
    if (!read || read.kind === 'unknown') {
      this.abandonOpening();
      return false;
    }
    this.opening = [];
    if (read.kind === 'record') this.hold(read.record, read.logged, Math.min(now, this.heldAt));
    else this.output.skip();
    return true;
  }

  private abandonOpening(): void {
    for (const line of this.opening.splice(0))
      this.damaged(line, { kind: 'unknown', envelope: null }, this.heldAt);
  }

  private damaged(line: ByteString, { envelope }: Line & { kind: 'unknown' }, now: number): void {
    const record = damagedRecord(line, 'this line is not a whole audit record');
    this.output.record(
      { ...record, host: envelope?.host ?? null, local: envelope?.local ?? null },
      null,
      now,
    );
  }
}

/** The kernel writes a value with a space in hex, so only in these can a sender's own text look like a record. */
function isKernelText(start: ByteString): boolean {
  return !start.includes(" msg='") && !start.includes('SADDR={') && !start.includes('apparmor=');
}
