import type { ByteString } from './text.ts';

const PROBES = 8;
const WORDS_A_SLOT = 10;
/** An entry in `words` is its span's hash, length and last bytes, the place of its meaning, and then its whole words. */
const HASH = 0;
const LENGTH = 1;
const TAIL = 2;
const MEANING = 3;
const HEADER = 4;

/**
 * Hosts, programs and contexts recur on nearly every line, so each distinct one is parsed once and then known by
 * its bytes, with no string made. It starts afresh when full, and a look-up ends after a few probes, so no log
 * can make it large or slow.
 */
export class SpanCache<Meaning> {
  /** Where each slot's entry is in `words`; 0 for a free slot. */
  private readonly starts: Int32Array;
  private readonly words: Int32Array;
  private meanings: (Meaning | null)[] = [null];
  private used = 1;

  /** `slots` is a power of two, and at least 256. `parse` gives null for a span that is not as usual. */
  constructor(
    private readonly parse: (span: ByteString) => Meaning | null,
    slots = 4096,
  ) {
    this.starts = new Int32Array(slots);
    this.words = new Int32Array(slots * WORDS_A_SLOT);
  }

  /** `view` must go on for four bytes after `end`. */
  get(view: DataView, start: number, end: number): Meaning | null {
    const { starts, words } = this;
    const length = end - start;
    const last = start + (length & ~3);
    const tail = view.getInt32(last, true) & ((1 << (8 * (length & 3))) - 1);
    // Two lanes, so that one multiplication need not wait for the other.
    let hash = length;
    let other = tail;
    for (let at = start; at < last; at += 4) {
      const mixed = Math.imul(other ^ (other >>> 15) ^ view.getInt32(at, true), 0x2c1b3c6d);
      other = hash;
      hash = mixed;
    }
    hash = Math.imul(hash ^ (hash >>> 15) ^ Math.imul(other ^ (other >>> 13), 0x2c1b3c6d), 0x297a2d39);

    const mask = starts.length - 1;
    let slot = (hash >>> 12) & mask;
    for (let probes = 1, entry; (entry = starts[slot] as number) !== 0; probes++, slot = (slot + 1) & mask) {
      if (words[entry + HASH] === hash && words[entry + LENGTH] === length && words[entry + TAIL] === tail) {
        let at = start;
        for (let word = entry + HEADER; at < last && words[word] === view.getInt32(at, true); word++) at += 4;
        if (at === last) return this.meanings[words[entry + MEANING] as number] as Meaning | null;
      }
      if (probes === PROBES) break;
    }
    return this.learn(Buffer.from(view.buffer, view.byteOffset + start, length), slot, hash, tail);
  }

  private learn(span: Buffer, slot: number, hash: number, tail: number): Meaning | null {
    const { words } = this;
    const meaning = this.parse(span.toString('latin1'));
    const whole = span.length >> 2;
    if (this.used + HEADER + whole > words.length) {
      this.starts.fill(0);
      this.meanings = [null];
      this.used = 1;
      return meaning;
    }
    this.starts[slot] = this.used;
    words.set([hash, span.length, tail, this.meanings.push(meaning) - 1], this.used);
    this.used += HEADER;
    for (let word = 0; word < whole; word++) words[this.used++] = span.readInt32LE(4 * word);
    return meaning;
  }
}
