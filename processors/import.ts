import { batchOf, DAMAGED, type AuditEvent } from '../schema/event.ts';

/** What the store did with a batch. Null counts mean that it went to Kafka and is not stored yet. */
export interface Receipt {
  added: number | null;
  extended: number | null;
  repeated: number | null;
}

export interface ImportCounts extends Receipt {
  events: number;
  denials: number;
  damagedEvents: number;
  hosts: number;
}

export type Deliver = (batch: ReturnType<typeof batchOf>) => Promise<Receipt>;

const plus = (a: number | null, b: number | null): number | null => (a === null || b === null ? null : a + b);

/** Delivers history in large batches, reading the next while one is being stored. */
export async function importEvents(
  groups: AsyncIterable<AuditEvent[]>,
  deliver: Deliver,
  batchBytes = 16 << 20,
): Promise<ImportCounts> {
  const counts: ImportCounts = {
    events: 0,
    denials: 0,
    damagedEvents: 0,
    hosts: 0,
    added: 0,
    extended: 0,
    repeated: 0,
  };
  const hosts = new Set<string | null>();
  let events: AuditEvent[] = [];
  let bytes = 0;
  let delivering = Promise.resolve();

  const send = async (): Promise<void> => {
    await delivering;
    delivering = deliver(batchOf(events, false)).then((receipt) => {
      for (const count of ['added', 'extended', 'repeated'] as const)
        counts[count] = plus(counts[count], receipt[count]);
    });
    // It is awaited later; until then a failure must not count as unhandled.
    delivering.catch(() => undefined);
    events = [];
    bytes = 0;
  };

  for await (const group of groups) {
    for (const event of group) {
      counts.events++;
      for (const { verdict } of event.accesses) if (verdict === 'denied') counts.denials++;
      if (event.types.includes(DAMAGED)) counts.damagedEvents++;
      hosts.add(event.host);
      events.push(event);
      bytes += event.raw.length + 256;
      if (bytes >= batchBytes) await send();
    }
  }
  if (events.length > 0) await send();
  await delivering;
  return { ...counts, hosts: hosts.size };
}

export function receiptOf(
  written: { added: unknown[]; extended: unknown[]; repeated: number } | null,
): Receipt {
  if (!written) return { added: null, extended: null, repeated: null };
  return { added: written.added.length, extended: written.extended.length, repeated: written.repeated };
}
