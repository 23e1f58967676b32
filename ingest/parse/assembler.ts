// Joins interleaved records that share a stamp.
import { isAccessType, type AuditRecord } from './record.ts';

/** An event with no known last record stays open until this many later ones have begun. */
const WINDOW = 256;
/** After its last record, stacked LSMs can still add one. */
const GRACE = 8;
/** More than this goes into a further event, whose variant numbers it. */
const MAX_RECORDS = 4096;
const MAX_EVENT_BYTES = 8 << 20;
const MAX_BYTES = 16 << 20;
/** Open events are found by the low bits of their stamp: a Map is slow when every entry is soon deleted. */
const BUCKETS = 512;
const REPEATABLE =
  /^(AVC|SELINUX_ERR|MAC_(OBJ|TASK)_CONTEXTS|UNKNOWN.*|IPE_.*|LANDLOCK_.*|APPARMOR.*|NETFILTER_.*|OBJ_PID|BPF)$/;

interface Open {
  serial: number;
  host: string | null;
  time: number | null;
  records: AuditRecord[];
  /** Where records begin that came after those of another event. */
  resumed: number[] | null;
  hasSyscall: boolean;
  complete: boolean;
  pushedAt: number;
  bytes: number;
  /** How many events with this stamp were filled before it. */
  part: number;
  /** The next older event in its bucket. */
  older: Open | undefined;
  /** The event that began after it. */
  next: Open | undefined;
}

export type EmitRecords = (records: AuditRecord[], variant: string) => void;

/** Whether the log has come round to this event again, as after overlapping files were joined. */
function isReplay({ records }: Open, record: AuditRecord): boolean {
  let copy = -1;
  for (let at = 0; at < records.length && at < 64 && copy < 0; at++) {
    if (records[at]?.type === record.type && records[at]?.raw === record.raw) copy = at;
  }
  if (copy < 0) return false;
  return !REPEATABLE.test(record.type) || records.some((other, at) => at > copy && other.type === 'SYSCALL');
}

/** Outside a system call each AVC has its own serial, so an identical one that comes later is a second sighting. */
function sightingsOf({ records, resumed, hasSyscall }: Open): AuditRecord[][] {
  const [first] = records;
  if (!resumed || hasSyscall || !first || !isAccessType(first.type)) return [records];
  const starts = [0, ...resumed.filter((at) => records[at]?.raw === first.raw)];
  return starts.map((start, at) => records.slice(start, starts[at + 1]));
}

const endsMessage = ({ usual, body }: AuditRecord): boolean =>
  usual ? usual.kind === 'message' : body.endsWith("'");

// The hosts of one log can have serials close together.
const bucketOf = (serial: number | null, time: number | null): number =>
  ((serial ?? 0) + (Math.imul(time ?? 0, 0x2c1b3c6d) >>> 20)) & (BUCKETS - 1);

/** Emits events in the order in which they began. */
export class Assembler {
  private readonly buckets = new Array<Open | undefined>(BUCKETS).fill(undefined);
  private oldest: Open | undefined;
  private newest: Open | undefined;
  private open = 0;
  private last: Open | undefined;
  private bytes = 0;

  constructor(private readonly emit: EmitRecords) {}

  /** `record.host` is final, and the record has a serial. */
  add(record: AuditRecord, pushedAt: number): void {
    let event = this.find(record);
    if (record.type === 'EOE') {
      if (event) event.complete = true;
      return;
    }
    const full = event && (event.records.length >= MAX_RECORDS || event.bytes >= MAX_EVENT_BYTES);
    const part = event && full ? event.part + 1 : 0;
    // Records that stand twice in a row are one event, as ausearch counts them.
    if (event && (full || (event !== this.last && isReplay(event, record)))) {
      this.closeBefore(Infinity);
      event = undefined;
    }
    if (!event) event = this.begin(record, pushedAt, part);
    else if (event !== this.last) (event.resumed ??= []).push(event.records.length);
    this.last = event;
    event.records.push(record);
    event.bytes += record.raw.length;
    this.bytes += record.raw.length;
    if (record.type === 'SYSCALL') event.hasSyscall = true;
    // ausearch prints an event backwards, PROCTITLE first.
    else if (record.type === 'PROCTITLE' ? event.hasSyscall : endsMessage(record)) event.complete = true;

    for (let head = this.oldest; head; head = this.oldest) {
      if (this.open <= (head.complete ? GRACE : WINDOW) && this.bytes <= MAX_BYTES) break;
      this.closeFirst();
    }
  }

  /** Whether the first record of the next file carries on from here, and does not go back over what was read. */
  isContinuedBy(record: AuditRecord): boolean {
    const { last } = this;
    const event = this.find(record);
    if (!event)
      return (
        last !== undefined && (record.time ?? 0) >= (last.time ?? 0) && (record.serial ?? 0) > last.serial
      );
    if (event.complete || isReplay(event, record)) return false;
    return event === last || event.records.every(({ raw }) => raw !== record.raw);
  }

  closeBefore(time: number): void {
    while ((this.oldest?.pushedAt ?? NaN) <= time) this.closeFirst();
  }

  private find({ serial, time, host }: AuditRecord): Open | undefined {
    let event = this.buckets[bucketOf(serial, time)];
    while (event && (event.serial !== serial || event.time !== time || event.host !== host))
      event = event.older;
    return event;
  }

  private begin({ serial, host, time }: AuditRecord, pushedAt: number, part: number): Open {
    const bucket = bucketOf(serial, time);
    const event: Open = {
      serial: serial ?? -1,
      host,
      time,
      records: [],
      resumed: null,
      hasSyscall: false,
      complete: false,
      pushedAt,
      bytes: 0,
      part,
      older: this.buckets[bucket],
      next: undefined,
    };
    this.buckets[bucket] = event;
    if (this.newest) this.newest.next = event;
    else this.oldest = event;
    this.newest = event;
    this.open++;
    return event;
  }

  private closeFirst(): void {
    const event = this.oldest;
    if (!event) return;
    this.oldest = event.next;
    // A closed event in V8's old space would keep every later one alive.
    event.next = undefined;
    if (--this.open === 0) this.newest = undefined;
    // The oldest event is the last of its chain.
    const bucket = bucketOf(event.serial, event.time);
    let newer = this.buckets[bucket];
    if (newer === event) this.buckets[bucket] = undefined;
    else while (newer) newer = newer.older === event ? (newer.older = undefined) : newer.older;
    if (this.last === event) this.last = undefined;
    this.bytes -= event.bytes;
    const variant = event.part ? `part.${event.part}` : '';
    if (!event.resumed) return this.emit(event.records, variant);
    for (const records of sightingsOf(event)) this.emit(records, variant);
  }
}
