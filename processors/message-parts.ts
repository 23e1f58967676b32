import { batchCodec } from '../schema/avro.ts';
import { InputError } from '../schema/errors.ts';
import { MAX_BATCH_BYTES, type Attachment, type Batch } from '../schema/event.ts';
import { digestOf } from '../schema/framing.ts';
import type { Connection } from '../store/connection.ts';
import { Documents } from '../store/documents.ts';

const MAX_PARTS = 10_000;

/** Puts a sliced message together. The slices wait in the store, so their offsets can be committed meanwhile. */
export class MessageParts {
  private readonly parts: Documents<string>;

  constructor(db: Connection) {
    this.parts = new Documents(db, 'message-part');
  }

  /** Calls `store` with the whole batch when this is its last slice to arrive. */
  async add({ name, data }: Attachment, store: (batch: Batch) => Promise<unknown>): Promise<void> {
    const [, digest = '', index, count] = /^([0-9a-f]{64})\/(\d+)\/(\d+)$/.exec(name) ?? [];
    const tooLarge = Number(count) > MAX_PARTS || (Number(count) - 1) * data.length > MAX_BATCH_BYTES * 2;
    if (!(Number(index) < Number(count)) || tooLarge)
      throw new InputError('a message part has a wrong name, or too many siblings');
    await this.parts.put(name, data.toString('base64'));
    const keys = Array.from({ length: Number(count) }, (_, at) => `${digest}/${at}/${count}`);
    if ((await this.parts.count(keys)) < keys.length) return;

    const slices = await this.parts.getMany(keys);
    // Another processor has just finished it.
    if (slices.size < keys.length) return;
    const message = Buffer.concat(keys.map((key) => Buffer.from(slices.get(key) ?? '', 'base64')));
    if (digestOf(message) !== digest) throw new InputError('the parts of a message do not match its digest');
    await store(batchCodec.decode(message));
    await this.parts.delete(...keys);
  }
}
