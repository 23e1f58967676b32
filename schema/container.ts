// Avro object container files of batches: what an air-gapped collector writes, and a backup.
// Any Avro library reads them. avsc's own streams neither append nor bound what they read.
import { randomBytes } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { boundsCheck } from './avro-bounds.ts';
import { avroType, BATCH_SCHEMAS, batchCodec, fingerprint } from './avro.ts';
import { InputError, messageOf } from './errors.ts';
import { MAX_BATCH_BYTES, type Batch } from './event.ts';

export const CONTAINER_MAGIC = Buffer.from('Obj\x01');

const SYNC_LENGTH = 16;
const MAX_HEADER_BYTES = 1 << 20;
const METADATA = avroType({ type: 'map', values: 'bytes' });
const LONG = avroType({ type: 'long' });

export function newSyncMarker(): Buffer {
  return randomBytes(SYNC_LENGTH);
}

/** It ends with the sync marker. */
export function containerHeader(sync: Buffer): Buffer {
  const schema = Buffer.from(JSON.stringify(BATCH_SCHEMAS.at(-1)));
  const metadata = METADATA.toBuffer({ 'avro.schema': schema, 'avro.codec': Buffer.from('deflate') });
  return Buffer.concat([CONTAINER_MAGIC, metadata, sync]);
}

export function containerBlock(batch: Batch, sync: Buffer): Buffer {
  const data = deflateRawSync(batchCodec.encodeBare(batch), { level: 3 });
  return Buffer.concat([LONG.toBuffer(1), LONG.toBuffer(data.length), data, sync]);
}

/** Reads a stream by lengths. */
class Pieces {
  private held = Buffer.alloc(0);
  offset = 0;
  constructor(private readonly chunks: AsyncIterator<Buffer>) {}

  /** At least `length` bytes, unless the stream ends first. */
  async peek(length: number): Promise<Buffer> {
    const parts: Buffer[] = [this.held];
    for (let size = this.held.length; size < length;) {
      const next = await this.chunks.next();
      if (next.done) break;
      parts.push(next.value);
      size += next.value.length;
    }
    if (parts.length > 1) this.held = Buffer.concat(parts);
    return this.held;
  }

  async take(length: number): Promise<Buffer> {
    const bytes = await this.peek(length);
    if (bytes.length < length) throw new InputError('the Avro container is cut short');
    this.held = this.held.subarray(length);
    this.offset += length;
    return bytes.subarray(0, length);
  }

  async size(): Promise<number> {
    const size = LONG.fromBuffer(await this.take(boundsCheck(LONG)(await this.peek(10)))) as number;
    if (size < 0 || size > MAX_BATCH_BYTES)
      throw new InputError(`a block is over ${MAX_BATCH_BYTES >> 20} MiB`);
    return size;
  }
}

async function* blocksOf(pieces: Pieces): AsyncGenerator<Batch> {
  if (!(await pieces.take(4)).equals(CONTAINER_MAGIC)) throw new InputError('this is not an Avro container');
  const length = boundsCheck(METADATA)(await pieces.peek(MAX_HEADER_BYTES));
  const metadata = METADATA.fromBuffer(await pieces.take(length)) as Record<string, Buffer | undefined>;
  const sync = await pieces.take(SYNC_LENGTH);
  const codec = metadata['avro.codec']?.toString() ?? 'null';
  if (codec !== 'null' && codec !== 'deflate')
    throw new InputError(`its codec is ${codec}, not deflate or null`);

  const written = fingerprint(avroType(JSON.parse(String(metadata['avro.schema'])) as object));
  const writer = BATCH_SCHEMAS.map(avroType).find((type) => fingerprint(type).equals(written));
  if (!writer) throw new InputError("its schema is not Avocet's, or is from a newer release");
  const read = batchCodec.readerFor(writer);
  const endOf = boundsCheck(writer);

  while ((await pieces.peek(1)).length > 0) {
    const count = await pieces.size();
    const stored = await pieces.take(await pieces.size());
    if (!(await pieces.take(SYNC_LENGTH)).equals(sync)) throw new InputError('a block is damaged');
    let data = codec === 'null' ? stored : inflateRawSync(stored, { maxOutputLength: MAX_BATCH_BYTES });
    for (let left = count; left > 0; left--) {
      const end = endOf(data);
      yield read(data.subarray(0, end));
      data = data.subarray(end);
    }
  }
}

/** Yields every whole batch before it throws for a damaged or missing part. */
export async function* readContainer(chunks: AsyncIterable<Buffer>): AsyncGenerator<Batch> {
  const pieces = new Pieces(chunks[Symbol.asyncIterator]());
  try {
    yield* blocksOf(pieces);
  } catch (error) {
    throw new InputError(`near byte ${pieces.offset}, ${messageOf(error)}`);
  }
}
