// A batch as Kafka messages: one host each, and none over the broker's limit.
import { createHash } from 'node:crypto';
import { batchCodec } from './avro.ts';
import { UNKNOWN_HOST } from './event-id.ts';
import { batchOf, type Batch } from './event.ts';

/** The kind of attachment that holds a slice of a message too large to send whole. It is named `DIGEST/INDEX/COUNT`. */
export const MESSAGE_PART = 'message-part';

export interface HostMessage {
  host: string;
  /** In single-object encoding. */
  value: Buffer;
}

const ENVELOPE_BYTES = 2048;

export const digestOf = (message: Buffer): string => createHash('sha256').update(message).digest('hex');

function byHost({ live, events, heartbeat, attachments }: Batch): Map<string, Batch> {
  const batches = new Map<string, Batch>();
  const of = (host: string): Batch =>
    batches.get(host) ?? (batches.set(host, batchOf([], live)).get(host) as Batch);
  for (const event of events) of(event.host ?? UNKNOWN_HOST).events.push(event);
  for (const attachment of attachments) of(attachment.host).attachments.push(attachment);
  if (heartbeat) of(heartbeat.host).heartbeat = heartbeat;
  return batches;
}

function fitted(host: string, batch: Batch, maxBytes: number): Buffer[] {
  const { events, attachments } = batch;
  const divisible = events.length + attachments.length > 1;
  const plainlyOver = divisible && events.reduce((size, { raw }) => size + raw.length, 0) > maxBytes;
  const whole = plainlyOver ? null : batchCodec.encode(batch);
  if (whole && whole.length <= maxBytes) return [whole];
  if (whole && !divisible) {
    const size = maxBytes - ENVELOPE_BYTES;
    const [digest, count] = [digestOf(whole), Math.ceil(whole.length / size)];
    return Array.from({ length: count }, (_, index) => {
      const part = {
        kind: MESSAGE_PART,
        host,
        name: `${digest}/${index}/${count}`,
        data: whole.subarray(index * size, (index + 1) * size),
      };
      return batchCodec.encode({ ...batchOf([], batch.live), attachments: [part] });
    });
  }
  const half = (events.length + attachments.length) >> 1;
  const attached = Math.max(0, half - events.length);
  return [
    { ...batch, events: events.slice(0, half), attachments: attachments.slice(0, attached), heartbeat: null },
    { ...batch, events: events.slice(half), attachments: attachments.slice(attached) },
  ].flatMap((part) => fitted(host, part, maxBytes));
}

export function messagesOf(batch: Batch, maxBytes: number): HostMessage[] {
  return [...byHost(batch)].flatMap(([host, own]) =>
    fitted(host, own, maxBytes).map((value) => ({ host, value })),
  );
}
