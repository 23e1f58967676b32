import type { SpanCache } from '../../schema/span-cache.ts';
import type { ByteString } from '../../schema/text.ts';
import { UNSET } from '../parse/fields.ts';
import type { Chunk } from './chunk.ts';

/** Longer lines are rare, and take the general reader. */
export const MAX_USUAL_LINE = 4000;

/** Up to 16 bytes that a layout expects, as four words, each with a mask of the bytes that count. */
export type Literal = Readonly<Record<'length' | `${'word' | 'mask'}${0 | 1 | 2 | 3}`, number>>;

export function literal(text: string): Literal {
  const [words, masks] = [Buffer.alloc(16), Buffer.alloc(16).fill(0xff, 0, text.length)];
  words.write(text, 'latin1');
  // prettier-ignore
  return {
    length: text.length,
    word0: words.readInt32LE(0), word1: words.readInt32LE(4), word2: words.readInt32LE(8), word3: words.readInt32LE(12),
    mask0: masks.readInt32LE(0), mask1: masks.readInt32LE(4), mask2: masks.readInt32LE(8), mask3: masks.readInt32LE(12),
  };
}

const MAX_DIGITS = 15;
/** How far a comparison can look past a line's end. */
const SLACK = 32;

const OWN_BYTES: Buffer = Buffer.alloc(MAX_USUAL_LINE + SLACK);
const OWN_VIEW: DataView = new DataView(OWN_BYTES.buffer, OWN_BYTES.byteOffset, OWN_BYTES.length);

/**
 * Steps through one line's bytes. After the first thing that is not as expected, `failed` stays set and what it
 * returns means nothing, so a reader checks only at its end.
 */
export class Cursor {
  /** Where the line starts in `bytes`. */
  start = 0;
  at = 0;
  /** Where the body ends: at auditd's 0x1d, or with the line. */
  end = 0;
  failed = false;
  private line: ByteString = '';
  // The line end after a line ends every loop here, and matches no literal.
  private bytes = OWN_BYTES;
  private view = OWN_VIEW;

  /** It reads a line where it stands in its chunk, or else a copy. */
  load(line: ByteString, chunk: Chunk | null, start: number): void {
    if (chunk && start + line.length + SLACK <= chunk.bytes.length) {
      this.bytes = chunk.bytes;
      this.view = chunk.view;
      this.start = start;
    } else {
      this.bytes = OWN_BYTES;
      this.view = OWN_VIEW;
      this.start = 0;
      OWN_BYTES[OWN_BYTES.write(line, 0, MAX_USUAL_LINE, 'latin1')] = 10;
    }
    const separator = line.indexOf('\x1d');
    this.line = line;
    this.at = this.start;
    this.end = this.start + (separator < 0 ? line.length : separator);
    this.failed = false;
  }

  sees(text: Literal): boolean {
    const { view, at } = this;
    return (
      (view.getInt32(at, true) & text.mask0) === text.word0 &&
      (view.getInt32(at + 4, true) & text.mask1) === text.word1 &&
      (text.length <= 8 ||
        ((view.getInt32(at + 8, true) & text.mask2) === text.word2 &&
          (view.getInt32(at + 12, true) & text.mask3) === text.word3))
    );
  }

  /** Steps over the text, if it comes next. */
  take(text: Literal): boolean {
    if (!this.sees(text)) return false;
    this.at += text.length;
    return true;
  }

  expect(text: Literal): void {
    if (!this.take(text)) this.failed = true;
  }

  /** The whole number that follows the text. With `digits`, it must have that many. */
  number(before: Literal, digits = 0): number {
    this.expect(before);
    const { bytes, at: start } = this;
    let number = 0;
    let at = start;
    for (let digit; (digit = (bytes[at] as number) - 48) >= 0 && digit <= 9; at++)
      number = number * 10 + digit;
    if (digits ? at - start !== digits : at === start || at - start > MAX_DIGITS) this.failed = true;
    this.at = at;
    return number;
  }

  /** A process, user or session id. */
  id(before: Literal): number | null {
    const number = this.number(before);
    return number === UNSET ? null : number;
  }

  /** Steps over the text and a number in any base, or a device's two. */
  skip(before: Literal): void {
    this.expect(before);
    const { bytes } = this;
    let { at } = this;
    for (let byte; ((byte = bytes[at] as number) >= 48 && byte <= 58) || (byte >= 97 && byte <= 102);) at++;
    if (at === this.at) this.failed = true;
    this.at = at;
  }

  /** The digits that follow the text, as they are written. */
  digits(before: Literal): string {
    const start = this.at + before.length;
    this.number(before);
    return this.line.slice(start - this.start, this.at - this.start);
  }

  /** A value in quotes that needs no escaping. Null, with no step taken, for any other. */
  quoted(): string | null {
    const { bytes, at: start } = this;
    if (bytes[start] !== 34) return null;
    let at = start + 1;
    for (let byte; (byte = bytes[at] as number) > 32 && byte < 127 && byte !== 34 && byte !== 92;) at++;
    if (bytes[at] !== 34) return null;
    this.at = at + 1;
    return this.line.slice(start + 1 - this.start, at - this.start);
  }

  /** The meaning of what comes before the next space. */
  word<Meaning>(cache: SpanCache<Meaning>): Meaning {
    const { view } = this;
    for (let { at } = this; ; at += 4) {
      const word = view.getInt32(at, true);
      // The lowest bit that this leaves is in the first byte below 33.
      const low = (word - 0x21212121) & ~word & 0x80808080;
      if (low !== 0) return this.upTo(at + ((31 - Math.clz32(low & -low)) >> 3), cache);
    }
  }

  /** The meaning of what comes before the next `text`. */
  before<Meaning>(text: string, cache: SpanCache<Meaning>): Meaning {
    return this.upTo(this.start + this.line.indexOf(text, this.at - this.start), cache);
  }

  /** The meaning of the rest of the body. */
  rest<Meaning>(cache: SpanCache<Meaning>): Meaning {
    return this.upTo(this.end, cache);
  }

  /** The meaning of what auditd added after the body, or null if it added nothing. */
  enrichment<Meaning>(cache: SpanCache<Meaning>): Meaning | null {
    const lineEnd = this.start + this.line.length;
    if (this.at !== this.end) this.failed = true;
    if (this.failed || this.end === lineEnd) return null;
    this.at++;
    return this.upTo(lineEnd, cache);
  }

  private upTo<Meaning>(end: number, cache: SpanCache<Meaning>): Meaning {
    const meaning = this.failed || end < this.at ? null : cache.get(this.view, this.at, end);
    if (meaning === null) this.failed = true;
    else this.at = end;
    return meaning as Meaning;
  }
}
