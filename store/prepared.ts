// The quick way in for a large import: rows are encoded elsewhere, and inserted if none of them is stored yet.
import { UNKNOWN_HOST } from '../schema/event-id.ts';
import type { AuditEvent } from '../schema/event.ts';
import type { Connection } from './connection.ts';
import { EventBlock } from './event-block.ts';
import { instant, sql } from './sql.ts';

export interface PreparedBlock {
  data: Uint8Array;
  hosts: string[];
  /** Of the events that have a time. */
  from: number;
  to: number;
  /** Sorted. Equal keys have equal marks; the rare unequal pair only costs the slow way in. */
  marks: Float64Array;
}

/** With more stored events than this in a block's period, it is likely a repeat. */
const MAX_NEIGHBOURS = 50_000;

function markOf(host: string, time: number, serial: number, variant: string): number {
  let hash = serial | 0;
  for (let at = 0; at < host.length; at++) hash = Math.imul(hash ^ host.charCodeAt(at), 16777619);
  for (let at = 0; at < variant.length; at++) hash = Math.imul(hash ^ variant.charCodeAt(at), 16777619);
  return (time % 2 ** 20) * 2 ** 32 + (hash >>> 0);
}

function holds(marks: Float64Array, mark: number): boolean {
  let [low, high] = [0, marks.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((marks[middle] ?? 0) < mark) low = middle + 1;
    else high = middle;
  }
  return marks[low] === mark;
}

export class BlockBuilder {
  private readonly block: EventBlock;
  private readonly hosts = new Set<string>();
  private readonly marks: number[] = [];
  private from = Infinity;
  private to = 0;

  constructor(space: Buffer) {
    this.block = new EventBlock(space);
  }

  add(event: AuditEvent): void {
    const host = event.host ?? UNKNOWN_HOST;
    this.block.add(event, false);
    this.hosts.add(host);
    this.marks.push(markOf(host, event.time ?? 0, event.serial ?? -1, event.variant));
    if (event.time === null) return;
    this.from = Math.min(this.from, event.time);
    this.to = Math.max(this.to, event.time);
  }

  /** Null when an event came twice, so that its sightings must be joined. */
  finish(): PreparedBlock | null {
    const marks = new Float64Array(this.marks).sort();
    if (marks.some((mark, at) => mark === marks[at - 1])) return null;
    return {
      data: this.block.encode(),
      hosts: [...this.hosts],
      from: Math.min(this.from, this.to),
      to: this.to,
      marks,
    };
  }
}

/** False, with nothing inserted, when some of the events may be stored already. */
export async function insertIfNew(
  db: Connection,
  { data, hosts, from, to, marks }: PreparedBlock,
): Promise<boolean> {
  if (marks.length === 0) return true;
  const stored = await db.rows<{ host: string; ms: number; serial: number; variant: string }>(sql`
    SELECT host, toUnixTimestamp64Milli(time) AS ms, serial, variant FROM events
    WHERE (time BETWEEN ${instant(from)} AND ${instant(to)} OR time = ${instant(0)}) AND host IN ${hosts} AND ordinal = 0
    LIMIT ${MAX_NEIGHBOURS}`);
  if (stored.length === MAX_NEIGHBOURS) return false;
  if (stored.some(({ host, ms, serial, variant }) => holds(marks, markOf(host, ms, serial, variant))))
    return false;
  await db.insert('events', 'Native', Buffer.from(data.buffer, data.byteOffset, data.length), true);
  return true;
}
