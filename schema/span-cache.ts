import type { ByteString } from './text.ts';

const PROBES = 8;
const WORDS_A_SLOT = 8;

/**
 * Hosts, programs and contexts recur on nearly every line, so each distinct one is parsed once and then known by
 * its bytes, with no string made. It starts afresh when full, and a look-up ends after a few probes, so no log
 * can make it large or slow.
 */
export class SpanCache<Meaning> {
  private readonly hashes: Int32Array;
  /** Where each slot's span is in `words`: its length in bytes, then its bytes. 0 for a free slot. */
  private readonly starts: Int32Array;
  private readonly words: Int32Array;
  private readonly meanings: (Meaning | null)[];
  private used = 1;

  /** `slots` is a power of two, and at least 256. `parse` gives null for a span that is not as usual. */
  constructor(
    private readonly parse: (span: ByteString) => Meaning | null,
    private readonly slots = 4096,
  ) {
    this.hashes = new Int32Array(slots);
    this.starts = new Int32Array(slots);
    this.words = new Int32Array(slots * WORDS_A_SLOT);
    this.meanings = new Array<Meaning | null>(slots).fill(null);
  }

  /** `view` must go on for four bytes after `end`. */
  get(view: DataView, start: number, end: number): Meaning | null {
    const { hashes, starts, words } = this;
    const length = end - start;
    const whole = length >> 2;
    const tail = view.getInt32(start + 4 * whole, true) & ((1 << (8 * (length & 3))) - 1);
    let hash = tail ^ length;
    for (let word = 0; word < whole; word++)
      hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(start + 4 * word, true), 0x2c1b3c6d);
    hash = Math.imul(hash ^ (hash >>> 15), 0x297a2d39);

    let slot = (hash >>> 12) & (this.slots - 1);
    for (let probes = 1; starts[slot] !== 0; probes++, slot = (slot + 1) & (this.slots - 1)) {
      const at = starts[slot] as number;
      if (hashes[slot] === hash && words[at] === length && words[at + 1 + whole] === tail) {
        let word = 0;
        while (word < whole && words[at + 1 + word] === view.getInt32(start + 4 * word, true)) word++;
        if (word === whole) return this.meanings[slot] as Meaning | null;
      }
      if (probes === PROBES) break;
    }
    return this.learn(Buffer.from(view.buffer, view.byteOffset + start, length), slot, hash, tail);
  }

  private learn(span: Buffer, slot: number, hash: number, tail: number): Meaning | null {
    const { words } = this;
    const meaning = this.parse(span.toString('latin1'));
    const whole = span.length >> 2;
    if (this.used + whole + 2 > words.length) {
      this.starts.fill(0);
      this.meanings.fill(null);
      this.used = 1;
      return meaning;
    }
    this.hashes[slot] = hash;
    this.starts[slot] = this.used;
    this.meanings[slot] = meaning;
    words[this.used++] = span.length;
    for (let word = 0; word < whole; word++) words[this.used++] = span.readInt32LE(4 * word);
    words[this.used++] = tail;
    return meaning;
  }
}
