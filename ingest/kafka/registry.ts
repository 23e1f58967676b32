// The Confluent framing: 00, the schema's id in a registry, the Avro value.
import { readFileSync } from 'node:fs';
import { request as http, type IncomingMessage } from 'node:http';
import { request as https } from 'node:https';
import { text } from 'node:stream/consumers';
import { avroType, BATCH_SCHEMAS, batchCodec, fingerprint } from '../../schema/avro.ts';
import { InputError, messageOf } from '../../schema/errors.ts';
import type { Batch } from '../../schema/event.ts';

export interface RegistryOptions {
  registryUrl?: string | undefined;
  registryUser?: string | undefined;
  registryPassword?: string | undefined;
  caFile?: string | undefined;
}

const SINGLE_OBJECT_HEADER = 10;
const TIMEOUT_MS = 15_000;

/** Without a registry it writes single-object encoding. It reads both, told apart by the first byte. */
export class Framing {
  private ownId: number | null = null;
  private readonly readers = new Map<number, (body: Buffer) => Batch>();

  constructor(
    private readonly options: RegistryOptions,
    private readonly topic: string,
  ) {}

  /** `message` is in single-object encoding. */
  async frame(message: Buffer): Promise<Buffer> {
    if (!this.options.registryUrl) return message;
    const schema = JSON.stringify(BATCH_SCHEMAS.at(-1));
    this.ownId ??=
      (await this.call<{ id: number }>(`/subjects/${this.topic}-value/versions`, { schema }))?.id ?? null;
    if (this.ownId === null)
      throw new Error('the schema registry has no such route; check kafka.registryUrl');
    const header = Buffer.alloc(5);
    header.writeUInt32BE(this.ownId, 1);
    return Buffer.concat([header, message.subarray(SINGLE_OBJECT_HEADER)]);
  }

  /** Throws an InputError for a message that can never be read, and another error while the registry is away. */
  async decode(message: Buffer): Promise<Batch> {
    if (message[0] !== 0 || message.length < 5) return batchCodec.decode(message);
    if (!this.options.registryUrl)
      throw new InputError('the message has Confluent framing, and kafka.registryUrl is not set');
    const id = message.readUInt32BE(1);
    const read = this.readers.get(id) ?? (await this.readerOf(id));
    this.readers.set(id, read);
    return read(message.subarray(5));
  }

  private async readerOf(id: number): Promise<(body: Buffer) => Batch> {
    const found = await this.call<{ schema: string }>(`/schemas/ids/${id}`);
    if (!found) throw new InputError(`the schema registry has no schema ${id}`);
    let written: Buffer;
    try {
      written = fingerprint(avroType(JSON.parse(found.schema) as object));
    } catch (error) {
      throw new InputError(`schema ${id} is not Avro: ${messageOf(error)}`);
    }
    const writer = BATCH_SCHEMAS.map(avroType).find((type) => fingerprint(type).equals(written));
    if (!writer) throw new InputError(`schema ${id} is not Avocet's, or is from a newer release`);
    return batchCodec.readerFor(writer);
  }

  /** Null for a 404. */
  private async call<Answer>(path: string, body?: object): Promise<Answer | null> {
    const { registryUrl = '', registryUser, registryPassword, caFile } = this.options;
    const answer = await new Promise<IncomingMessage>((resolve, reject) => {
      const options = {
        method: body ? 'POST' : 'GET',
        headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
        auth: registryUser && `${registryUser}:${registryPassword ?? ''}`,
        ca: caFile && readFileSync(caFile),
        signal: AbortSignal.timeout(TIMEOUT_MS),
      };
      (registryUrl.startsWith('https:') ? https : http)(
        registryUrl.replace(/\/$/, '') + path,
        options,
        resolve,
      )
        .on('error', (error) => reject(new Error(`the schema registry cannot be reached: ${error.message}`)))
        .end(body && JSON.stringify(body));
    });
    const content = await text(answer);
    if (answer.statusCode === 404) return null;
    if (answer.statusCode !== 200)
      throw new Error(`the schema registry answered ${answer.statusCode}: ${content.slice(0, 200)}`);
    return JSON.parse(content) as Answer;
  }
}
