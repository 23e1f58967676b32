import { createHash } from 'node:crypto';
import type { EventKey } from '../../schema/event.ts';
import type { AuditRecord } from './record.ts';

/** An event is closed once this many later ones have begun. */
const MAX_OPEN = 256;

interface OpenEvent {
  key: EventKey;
  records: AuditRecord[];
  seenAt: number;
}

/** Joins interleaved records into events. */
export class Assembler {
  private readonly open = new Map<string, OpenEvent>();
  private unstamped = 0;

  constructor(
    private readonly defaultHost: string | null,
    private readonly emit: (key: EventKey, records: AuditRecord[]) => void,
  ) {}

  add(record: AuditRecord, now: number): void {
    const { time, serial } = record;
    const host = record.host ?? this.defaultHost;
    if (time === null || serial === null) {
      const digest = createHash('sha256').update(record.raw).digest('hex').slice(0, 20);
      return this.emit({ host, time, serial, variant: `${digest}.${this.unstamped++}` }, [record]);
    }
    const id = `${host} ${time} ${serial}`;
    let event = this.open.get(id);
    if (record.type === 'EOE') return this.close(id);
    if (!event)
      this.open.set(id, (event = { key: { host, time, serial, variant: '' }, records: [], seenAt: now }));
    event.records.push(record);
    if (this.open.size > MAX_OPEN) this.close(this.open.keys().next().value ?? '');
  }

  /** Closes the events that began at or before `time`. */
  closeBefore(time: number): void {
    for (const [id, event] of this.open) if (event.seenAt <= time) this.close(id);
  }

  private close(id: string): void {
    const event = this.open.get(id);
    this.open.delete(id);
    if (event) this.emit(event.key, event.records);
  }
}
