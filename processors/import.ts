import { batchOf, type AuditEvent, type Batch } from '../schema/event.ts';

/** What the store did with a batch. Null counts mean that it went to Kafka and is not stored yet. */
export interface Receipt {
  added: number | null;
  extended: number | null;
  repeated: number | null;
}

export interface ImportCounts extends Receipt {
  events: number;
  denials: number;
  hosts: number;
}

export type Deliver = (batch: Batch) => Promise<Receipt>;

/** What some events amount to. */
export interface Tally {
  events: number;
  denials: number;
  hosts: Set<string | null>;
}

export const newTally = (): Tally => ({ events: 0, denials: 0, hosts: new Set() });

export function tallyEvent(tally: Tally, event: AuditEvent): void {
  tally.events++;
  tally.hosts.add(event.host);
  for (const { verdict } of event.accesses) if (verdict === 'denied') tally.denials++;
}

export function receiptOf(
  written: { added: unknown[]; extended: unknown[]; repeated: number } | null,
): Receipt {
  if (!written) return { added: null, extended: null, repeated: null };
  return { added: written.added.length, extended: written.extended.length, repeated: written.repeated };
}

const BATCH_BYTES = 16 << 20;
const plus = (a: number | null, b: number | null): number | null => (a === null || b === null ? null : a + b);

/** One import of history, from any number of inputs. */
export class Import {
  private readonly tally = newTally();
  private readonly receipt: Receipt = { added: 0, extended: 0, repeated: 0 };

  constructor(private readonly deliver: Deliver) {}

  get counts(): ImportCounts {
    return { ...this.tally, hosts: this.tally.hosts.size, ...this.receipt };
  }

  /** Delivers the events in large batches, reading the next while one is being stored. */
  async events(groups: AsyncIterable<AuditEvent[]>): Promise<void> {
    let events: AuditEvent[] = [];
    let bytes = 0;
    let delivering = Promise.resolve();
    for await (const group of groups) {
      for (const event of group) {
        events.push(event);
        bytes += event.raw.length + 256;
        if (bytes < BATCH_BYTES) continue;
        await delivering;
        delivering = this.batch(batchOf(events, false));
        // It is awaited later; until then a failure must not count as unhandled.
        delivering.catch(() => undefined);
        events = [];
        bytes = 0;
      }
    }
    await delivering;
    if (events.length > 0) await this.batch(batchOf(events, false));
  }

  async batch(batch: Batch): Promise<void> {
    const tally = newTally();
    for (const event of batch.events) tallyEvent(tally, event);
    this.record(tally, await this.deliver(batch));
  }

  /** Counts events that are stored. */
  record(tally: Tally, receipt: Receipt): void {
    this.tally.events += tally.events;
    this.tally.denials += tally.denials;
    for (const host of tally.hosts) this.tally.hosts.add(host);
    for (const count of ['added', 'extended', 'repeated'] as const) {
      this.receipt[count] = plus(this.receipt[count], receipt[count]);
    }
  }
}
