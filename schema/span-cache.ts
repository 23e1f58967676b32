import type { ByteString } from './text.ts';

const PROBES = 8;
const WORDS_A_SLOT = 10;
/** An entry in `words` is its span's hash, length and last bytes, the place of its meaning, and then its whole words. */
const HASH = 0;
const LENGTH = 1;
const TAIL = 2;
const MEANING = 3;
const HEADER = 4;

const mixed = (hash: number, word: number): number => Math.imul(hash ^ (hash >>> 15) ^ word, 0x2c1b3c6d);

/** Of a few words, spread over the span. */
function sampleOf(view: DataView, start: number, length: number, tail: number): number {
  let sample = mixed(length, tail);
  if (length < 4) return sample;
  const step = (length - 4) >> 2;
  sample = mixed(
    sample,
    view.getInt32(start + length - 4, true) + 3 * view.getInt32(start + (step >> 1), true),
  );
  sample = mixed(sample, view.getInt32(start + step, true) + 3 * view.getInt32(start + 2 * step, true));
  return mixed(sample, view.getInt32(start + 3 * step, true));
}

/**
 * Hosts, programs and contexts recur on nearly every line, so each distinct one is parsed once and then known by
 * its bytes, with no string made. It starts afresh when full, and a look-up ends after a few probes, so no log
 * can make it large or slow.
 */
export class SpanCache<Meaning> {
  /** Where each slot's entry is in `words`; 0 for a free slot. */
  private readonly starts: Int32Array;
  /** The entry last found for each sample. Trying it first saves hashing the whole span. */
  private readonly guesses: Int32Array;
  private readonly words: Int32Array;
  private meanings: (Meaning | null)[] = [null];
  private used = HEADER;

  /** `slots` is a power of two, and at least 256. `parse` gives null for a span that is not as usual. */
  constructor(
    private readonly parse: (span: ByteString) => Meaning | null,
    slots = 4096,
  ) {
    this.starts = new Int32Array(slots);
    this.guesses = new Int32Array(slots);
    this.words = new Int32Array(slots * WORDS_A_SLOT);
    // Entry 0 matches no span.
    this.words[LENGTH] = -1;
  }

  /** `view` must go on for four bytes after `end`. */
  get(view: DataView, start: number, end: number): Meaning | null {
    const { guesses } = this;
    const length = end - start;
    const tail = view.getInt32(start + (length & ~3), true) & ((1 << (8 * (length & 3))) - 1);
    const guess = (sampleOf(view, start, length, tail) >>> 12) & (guesses.length - 1);
    let entry = guesses[guess] as number;
    if (!this.holds(entry, view, start, length, tail))
      entry = guesses[guess] = this.find(view, start, length, tail);
    return this.meanings[this.words[entry + MEANING] as number] as Meaning | null;
  }

  private holds(entry: number, view: DataView, start: number, length: number, tail: number): boolean {
    const { words } = this;
    if (words[entry + LENGTH] !== length || words[entry + TAIL] !== tail) return false;
    const last = start + (length & ~3);
    for (let at = start, word = entry + HEADER; at < last; at += 4, word++)
      if (words[word] !== view.getInt32(at, true)) return false;
    return true;
  }

  private find(view: DataView, start: number, length: number, tail: number): number {
    const { starts, words } = this;
    // Two lanes, so that one multiplication need not wait for the other.
    let hash = length;
    let other = tail;
    for (let at = start, last = start + (length & ~3); at < last; at += 4) {
      const next = mixed(other, view.getInt32(at, true));
      other = hash;
      hash = next;
    }
    hash = mixed(mixed(0, other), hash);

    const mask = starts.length - 1;
    let slot = (hash >>> 12) & mask;
    for (let probes = 1, entry; (entry = starts[slot] as number) !== 0; probes++, slot = (slot + 1) & mask) {
      if (words[entry + HASH] === hash && this.holds(entry, view, start, length, tail)) return entry;
      if (probes === PROBES) break;
    }
    return this.learn(Buffer.from(view.buffer, view.byteOffset + start, length), slot, hash, tail);
  }

  private learn(span: Buffer, slot: number, hash: number, tail: number): number {
    const { words } = this;
    const meaning = this.parse(span.toString('latin1'));
    const whole = span.length >> 2;
    if (this.used + HEADER + whole > words.length) {
      this.starts.fill(0);
      this.guesses.fill(0);
      // Entry 0 carries this meaning to the caller.
      this.meanings = [meaning];
      this.used = HEADER;
      return 0;
    }
    const entry = (this.starts[slot] = this.used);
    words.set([hash, span.length, tail, this.meanings.push(meaning) - 1], entry);
    this.used += HEADER;
    for (let word = 0; word < whole; word++) words[this.used++] = span.readInt32LE(4 * word);
    return entry;
  }
}
