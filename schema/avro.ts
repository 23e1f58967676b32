// A batch on the wire is Avro single-object encoding: C3 01, the schema's fingerprint, the value.
import avro from 'avsc';
import { boundsCheck } from './avro-bounds.ts';
import { AvroInput, AvroOutput } from './avro-bytes.ts';
import { compileReader, compileWriter, type Read, type Write } from './avro-compiled.ts';
import batchV1 from './avro/batch-v1.json' with { type: 'json' };
import { InputError, messageOf } from './errors.ts';
import { eventId, keyFault } from './event-id.ts';
import type { AuditEvent, Batch } from './event.ts';

/** Every schema ever released, oldest first. A released one is never edited: add the next. */
export const BATCH_SCHEMAS: readonly object[] = [batchV1];

const MARKER = Buffer.from([0xc3, 0x01]);
const HEADER_LENGTH = 10;

export function avroType(schema: object): avro.Type {
  return avro.Type.forSchema(schema as avro.Schema, { omitRecordMethods: true });
}

/** CRC-64-AVRO of the schema's Parsing Canonical Form, little-endian. */
export function fingerprint(type: avro.Type): Buffer {
  const EMPTY = 0xc15d213aa4d7a795n;
  let crc = EMPTY;
  for (const byte of Buffer.from(JSON.stringify(type.schema()))) {
    crc ^= BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? EMPTY : 0n);
  }
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(crc);
  return bytes;
}

/** Refuses an event that could not be stored, and gives it the id that its key implies. */
export function checkEvent(event: AuditEvent): void {
  const fault = keyFault(event);
  if (fault) throw new InputError(`event ${JSON.stringify(event.id.slice(0, 200))} is refused: ${fault}`);
  event.id = eventId(event);
}

function requireEnd(body: Buffer, end: number): void {
  if (end !== body.length) throw new InputError('bytes follow the end of the Avro batch');
}

/** Writes with the newest of its schemas, and reads any of them. */
export class BatchCodec {
  readonly type: avro.Type;
  private readonly header: Buffer;
  private readonly write: Write<Batch>;
  private read: Read<Batch> | undefined;
  private readonly readers = new Map<string, (body: Buffer) => Batch>();

  constructor(schemas: readonly object[] = BATCH_SCHEMAS) {
    const types = schemas.map(avroType);
    const newest = types.at(-1);
    if (!newest) throw new Error('a codec needs a schema');
    this.type = newest;
    this.write = compileWriter(newest);
    const own = fingerprint(newest);
    this.header = Buffer.concat([MARKER, own]);
    for (const writer of types) {
      const id = writer === newest ? own : fingerprint(writer);
      this.readers.set(id.toString('hex'), this.readerFor(writer, id));
    }
  }

  /** Reads unframed Avro that was written with this or another schema. */
  readerFor(writer: avro.Type, id = fingerprint(writer)): (body: Buffer) => Batch {
    const read = id.equals(this.header.subarray(MARKER.length))
      ? this.ownReader()
      : this.resolvingReader(writer);
    return (body) => {
      const batch = read(body);
      batch.events.forEach(checkEvent);
      return batch;
    };
  }

  encode(batch: Batch): Buffer {
    const output = new AvroOutput();
    output.length = this.header.copy(output.data);
    this.write(output, batch);
    return output.data.subarray(0, output.length);
  }

  /** With no header, as a container holds it. */
  encodeBare(batch: Batch): Buffer {
    return this.encode(batch).subarray(HEADER_LENGTH);
  }

  decode(message: Buffer): Batch {
    if (message.length < HEADER_LENGTH || !message.subarray(0, 2).equals(MARKER)) {
      throw new InputError('this is not an Avro single-object message: it does not start with C3 01');
    }
    const id = message.toString('hex', 2, HEADER_LENGTH);
    const read = this.readers.get(id);
    if (!read) throw new InputError(`unknown Avro schema ${id}; upgrade the server before its collectors`);
    return read(message.subarray(HEADER_LENGTH));
  }

  private ownReader(): (body: Buffer) => Batch {
    return (body) => {
      const input = new AvroInput(body);
      const batch = (this.read ??= compileReader(this.type))(input);
      requireEnd(body, input.at);
      return batch;
    };
  }

  private resolvingReader(writer: avro.Type): (body: Buffer) => Batch {
    const resolver = this.type.createResolver(writer);
    const endOf = boundsCheck(writer);
    return (body) => {
      requireEnd(body, endOf(body));
      try {
        return this.type.fromBuffer(body, resolver) as Batch;
      } catch (error) {
        throw new InputError(`the Avro batch cannot be decoded: ${messageOf(error)}`);
      }
    };
  }
}

export const batchCodec = new BatchCodec();
