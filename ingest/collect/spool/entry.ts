// An entry is `AVSP`, a CRC-32 of the rest, its length, when it was spooled, its size before compression,
// a frame and gzip data. With no frame, the data is a whole batch. Otherwise the data is one block of a
// batch's `events` array and the frame is that batch without events. Avro arrays are runs of blocks and
// gzip members can be joined, so a backlog of small entries is sent as one batch without being decoded.
import { crc32, gunzipSync, gzipSync } from 'node:zlib';
import type avro from 'avsc';
import { AvroOutput } from '../../../schema/avro-bytes.ts';
import { compileWriter } from '../../../schema/avro-compiled.ts';
import { avroType, batchCodec } from '../../../schema/avro.ts';
import { batchOf, type AuditEvent, type Batch } from '../../../schema/event.ts';
import type { Parcel } from '../sender.ts';

export interface Entry {
  spooled: number;
  plainBytes: number;
  frame: Buffer;
  data: Buffer;
}

export const ENTRY_MAGIC = Buffer.from('AVSP');
export const ENTRY_HEADER = 23;

/** In a frame, the events follow the marker, the schema's fingerprint and `live`. */
const EVENTS_AT = 11;
const COUNT_BYTES = 5;
const BLOCK_BYTES = 384 << 10;
const LONG = avroType({ type: 'long' });
const EVENT = ((batchCodec.type as avro.types.RecordType).field('events').type as avro.types.ArrayType)
  .itemsType;
const writeEvent = compileWriter<AuditEvent>(EVENT);
const NO_FRAME = Buffer.alloc(0);

const gzip = (bytes: Buffer): Buffer => gzipSync(bytes, { level: 1 });

function encodeEntry(frame: Buffer, plain: Buffer): Buffer {
  const entry = Buffer.concat([Buffer.alloc(ENTRY_HEADER), frame, gzip(plain)]);
  ENTRY_MAGIC.copy(entry);
  entry.writeUInt32LE(entry.length, 8);
  entry.writeUIntLE(Date.now(), 12, 6);
  entry.writeUInt32LE(plain.length, 18);
  entry.writeUInt8(frame.length, 22);
  entry.writeUInt32LE(crc32(entry.subarray(8)), 4);
  return entry;
}

export function batchEntry(batch: Batch): Buffer {
  return encodeEntry(NO_FRAME, batchCodec.encode(batch));
}

/** The length that the entry at the start of `bytes` claims, or 0 if none starts there. */
export function entryLength(bytes: Buffer): number {
  return bytes.length >= ENTRY_HEADER && bytes.subarray(0, 4).equals(ENTRY_MAGIC) ? bytes.readUInt32LE(8) : 0;
}

/** Null unless a whole, sound entry starts `bytes`. */
export function decodeEntry(bytes: Buffer): Entry | null {
  const length = entryLength(bytes);
  if (length < ENTRY_HEADER || length > bytes.length) return null;
  if (crc32(bytes.subarray(8, length)) !== bytes.readUInt32LE(4)) return null;
  const dataAt = ENTRY_HEADER + bytes.readUInt8(22);
  return {
    spooled: bytes.readUIntLE(12, 6),
    plainBytes: bytes.readUInt32LE(18),
    frame: bytes.subarray(ENTRY_HEADER, dataAt),
    data: bytes.subarray(dataAt, length),
  };
}

export function canJoin(a: Entry, b: Entry): boolean {
  return a.frame.length > 0 && a.frame.equals(b.frame);
}

/** The entries must be such as can be joined. */
export function joinEntries(entries: readonly Entry[]): Parcel {
  const frame = entries[0]?.frame ?? NO_FRAME;
  const parts = entries.map(({ data }) => data);
  const gzipped = Buffer.concat(
    frame.length ? [gzip(frame.subarray(0, EVENTS_AT)), ...parts, gzip(frame.subarray(EVENTS_AT))] : parts,
  );
  return { gzipped, batch: () => batchCodec.decode(gunzipSync(gzipped)) };
}

export function parcelOf(batch: Batch): Parcel {
  return { gzipped: gzip(batchCodec.encode(batch)), batch: () => batch };
}

/** Encodes events as they come, so that they need not be held as objects. */
export class EventBlock {
  count = 0;
  live = true;
  private readonly bytes = Buffer.allocUnsafeSlow(BLOCK_BYTES);
  private readonly output = new AvroOutput(this.bytes);
  private end = COUNT_BYTES;

  /** False when there is no room for it. */
  add(event: AuditEvent): boolean {
    const { output, bytes } = this;
    output.data = bytes;
    output.length = this.end;
    writeEvent(output, event);
    if (output.data !== bytes) return false;
    this.end = output.length;
    this.count++;
    return true;
  }

  /** Makes an entry of the events, and starts again. */
  take(): Buffer {
    const count = LONG.toBuffer(this.count);
    const block = this.bytes.subarray(COUNT_BYTES - count.length, this.end);
    count.copy(block);
    this.count = 0;
    this.end = COUNT_BYTES;
    return encodeEntry(batchCodec.encode(batchOf([], this.live)), block);
  }
}
