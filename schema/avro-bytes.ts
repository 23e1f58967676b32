// Avro's primitive values, to and from bytes.
import { InputError } from './errors.ts';
import { SpanCache } from './span-cache.ts';

/** Array and map items in one message. A full batch of real events has about 200,000. */
const MAX_ITEMS = 4_000_000;
/** Text up to this long is mostly names and contexts, which recur. */
const NAME_BYTES = 128;

let names: SpanCache<string> | undefined;
const fromUtf8 = (bytes: string): string =>
  /[\x80-\xff]/.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;

/** Trusts nothing in its bytes: every fault is an InputError. */
export class AvroInput {
  private items = 0;
  private readonly view: DataView;

  constructor(
    private readonly data: Buffer,
    public at = 0,
  ) {
    this.view = new DataView(data.buffer, data.byteOffset, data.length);
  }

  /** Returns where the bytes start. */
  skip(length: number): number {
    const { at } = this;
    if (length < 0 || at + length > this.data.length) throw new InputError('the Avro data is cut short');
    this.at = at + length;
    return at;
  }

  boolean(): boolean {
    return this.data[this.skip(1)] !== 0;
  }

  long(): number {
    // The sign is kept apart, since a zigzag number can be too large for a double.
    let byte = this.data[this.skip(1)] as number;
    const negative = byte & 1;
    let size = (byte & 0x7f) >> 1;
    for (let scale = 64; byte >= 0x80; scale *= 128) {
      byte = this.data[this.skip(1)] as number;
      size += (byte & 0x7f) * scale;
      if (scale > 2 ** 63 || size > Number.MAX_SAFE_INTEGER)
        throw new InputError('the Avro data holds an overlong number');
    }
    return negative ? -size - 1 : size;
  }

  bytes(): Buffer {
    return Buffer.from(this.data.subarray(this.skip(this.long()), this.at));
  }

  string(): string {
    const start = this.skip(this.long());
    const { at, data } = this;
    if (at - start > NAME_BYTES || at + 4 > data.length) return data.toString('utf8', start, at);
    return (names ??= new SpanCache(fromUtf8, 16_384)).get(this.view, start, at) ?? '';
  }

  /** Which of a union's branches follows. */
  branch(branches: number): number {
    const branch = this.long();
    if (branch >= 0 && branch < branches) return branch;
    throw new InputError('the Avro data names a union branch that its schema lacks');
  }

  /** How many items are in the next block of an array or map; 0 at its end. */
  block(): number {
    const count = this.long();
    if (count < 0) this.long();
    this.items += Math.abs(count);
    if (this.items > MAX_ITEMS) throw new InputError(`the Avro data holds over ${MAX_ITEMS} items`);
    return Math.abs(count);
  }
}

/** Text under this length has a size of one byte, and a loop copies it quicker than a call into Node. */
const SHORT_TEXT = 64;
const LONG_BYTES = 10;

/** Grows as needed. A value of the wrong type is a TypeError. */
export class AvroOutput {
  length = 0;

  constructor(public data = Buffer.allocUnsafe(1024)) {}

  boolean(value: boolean): void {
    if (typeof value !== 'boolean') throw new TypeError(`${String(value)} is not true or false`);
    this.byte(value ? 1 : 0);
  }

  byte(value: number): void {
    this.reserve(1);
    this.data[this.length++] = value;
  }

  long(value: number): void {
    if (!Number.isSafeInteger(value))
      throw new TypeError(`${value} is not a whole number that Avro can hold`);
    this.reserve(LONG_BYTES);
    const { data } = this;
    let size = value < 0 ? -value - 1 : value;
    let byte = ((size & 0x3f) << 1) | (value < 0 ? 1 : 0);
    for (size = Math.floor(size / 64); size > 0; size = Math.floor(size / 128)) {
      data[this.length++] = byte | 0x80;
      byte = size & 0x7f;
    }
    data[this.length++] = byte;
  }

  bytes(value: Buffer): void {
    this.long(value.length);
    this.reserve(value.length);
    this.length += value.copy(this.data, this.length);
  }

  string(value: string): void {
    if (typeof value !== 'string') throw new TypeError(`${String(value)} is not text`);
    if (value.length < SHORT_TEXT && this.ascii(value)) return;
    const size = Buffer.byteLength(value);
    this.long(size);
    this.reserve(size);
    this.length += this.data.write(value, this.length);
  }

  /** False, with nothing written, unless the value is ASCII. */
  private ascii(value: string): boolean {
    this.reserve(SHORT_TEXT);
    const { data } = this;
    let at = this.length;
    data[at++] = value.length << 1;
    for (let index = 0; index < value.length; index++) {
      const code = value.charCodeAt(index);
      if (code > 0x7f) return false;
      data[at++] = code;
    }
    this.length = at;
    return true;
  }

  private reserve(more: number): void {
    if (this.length + more <= this.data.length) return;
    const grown = Buffer.allocUnsafe(Math.max(2 * this.data.length, this.length + more));
    this.data.copy(grown, 0, 0, this.length);
    this.data = grown;
  }
}
