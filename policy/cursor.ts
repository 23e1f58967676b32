import { toText } from '../schema/text.ts';
import { NO_IDS } from './id-set.ts';
import { Budget, PolicyError } from './limits.ts';
import type { IdSet, MlsLevel, MlsRange, Symbols } from './model.ts';

export { PolicyError };

const MAX_NAME_BYTES = 255;
const BITMAP_UNIT = 64;
/** Rules hold symbol numbers in 16 bits. */
export const MAX_SYMBOLS = 0xffff;

/** Reads the little-endian values of a policy file. No count is trusted before it is checked. */
export class Cursor {
  /** What is being read, for messages. */
  section = 'header';
  version = 0;
  readonly entries = new Budget(1_000_000, 'symbols and statements');
  private readonly bits = new Budget(8_000_000, 'members of sets');
  private readonly scratch = new Uint32Array(MAX_SYMBOLS + 1);
  private readonly view: DataView;
  private readonly bytes: Buffer;
  private at = 0;

  constructor(bytes: Uint8Array) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.bytes = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get remaining(): number {
    return this.bytes.length - this.at;
  }

  damaged(problem: string): PolicyError {
    return new PolicyError(`the policy is damaged: ${problem}, at byte ${this.at} in its ${this.section}`);
  }

  u8(): number {
    return this.view.getUint8(this.advance(1));
  }

  u16(): number {
    return this.view.getUint16(this.advance(2), true);
  }

  u32(): number {
    return this.view.getUint32(this.advance(4), true);
  }

  raw(length: number): Buffer {
    return this.bytes.subarray(this.advance(length), this.at);
  }

  name(length = this.u32(), most = MAX_NAME_BYTES): string {
    if (length === 0 || length > most) throw this.damaged(`a name of ${length} bytes`);
    return toText(this.bytes.toString('latin1', this.advance(length), this.at));
  }

  /** Calls `read` for each entry of a list, whose length comes next unless it is given. */
  list<Entry>(read: () => Entry, count = this.u32()): Entry[] {
    if (count * 4 > this.remaining) throw this.truncated();
    this.entries.spend(count);
    return Array.from({ length: count }, read);
  }

  /** A reference to a symbol that must exist. */
  id(symbols: Symbols, value = this.u32()): number {
    if (!symbols.names[value - 1]) throw this.damaged(`a reference to the undefined symbol ${value}`);
    return value - 1;
  }

  bitmap(): IdSet {
    const unit = this.u32();
    this.u32(); // The highest bit, which the nodes tell too.
    const nodes = this.u32();
    if (unit !== BITMAP_UNIT) throw this.damaged(`a bitmap in units of ${unit} bits`);
    let size = 0;
    for (let node = 0, next = 0; node < nodes; node++) {
      const start = this.u32();
      if (start < next || start % BITMAP_UNIT || start > MAX_SYMBOLS)
        throw this.damaged('a bitmap out of order');
      next = start + BITMAP_UNIT;
      for (let base = start; base < next; base += 32) {
        for (let word = this.u32(); word; word &= word - 1)
          this.scratch[size++] = base + 31 - Math.clz32(word & -word);
      }
    }
    // A set costs about as much memory as 32 members.
    this.bits.spend(size && size + 32);
    return size ? this.scratch.slice(0, size) : NO_IDS;
  }

  level(): MlsLevel {
    return { sensitivity: this.u32() - 1, categories: this.bitmap() };
  }

  range(): MlsRange {
    const levels = this.u32();
    if (levels !== 1 && levels !== 2) throw this.damaged(`a range of ${levels} levels`);
    const first = this.u32() - 1;
    const second = levels === 2 ? this.u32() - 1 : first;
    const low = { sensitivity: first, categories: this.bitmap() };
    return { low, high: levels === 2 ? { sensitivity: second, categories: this.bitmap() } : low };
  }

  private truncated(): PolicyError {
    return new PolicyError(
      `the policy is truncated: it ends after ${this.bytes.length} bytes, in its ${this.section}`,
    );
  }

  private advance(length: number): number {
    if (length > this.remaining) throw this.truncated();
    this.at += length;
    return this.at - length;
  }
}
