import type { ByteString } from '../../schema/text.ts';
import { Chunk } from '../usual/chunk.ts';

export const MAX_LINE_BYTES = 1 << 20;

export interface LineOutput {
  /** With the place of a line that stands in a chunk just as it is. */
  line(line: ByteString, chunk?: Chunk, start?: number): void;
  /** Given the start of a line that is past the limit; the rest of it is dropped. */
  overlong(start: ByteString): void;
}

const BOM = '\xef\xbb\xbf';

/** Whether a line that starts with this byte has nothing in front of its text. */
const isClean = (first: number): boolean => first !== 0 && first !== 0xef;

/** Cuts a stream of bytes at LF, or at CR where a log has no LF at all. */
export class LineSplitter {
  private rest = '';
  private end: '\n' | '\r' | null = null;
  private skipping = false;

  constructor(private readonly output: LineOutput) {}

  get betweenLines(): boolean {
    return this.rest === '';
  }

  push(bytes: Buffer): void {
    const chunk = new Chunk(bytes);
    const { text } = chunk;
    this.end ??= text.includes('\n') ? '\n' : /\r./s.test(text) ? '\r' : null;
    const end = this.end ?? '\n';
    let start = 0;
    for (let at = text.indexOf(end); at >= 0; at = text.indexOf(end, start)) {
      if (start === 0) this.emit(this.rest + text.slice(0, at));
      else if (end === '\n' && isClean(bytes[start] as number) && at - start <= MAX_LINE_BYTES)
        this.output.line(text.slice(start, at), chunk, start);
      else this.emit(text.slice(start, at));
      start = at + 1;
    }
    if (start > 0) this.rest = '';
    if (!this.skipping) this.rest += text.slice(start);
    if (this.rest.startsWith('\0')) this.rest = this.rest.replace(/^\0+/, '');
    if (this.rest.length > MAX_LINE_BYTES + 1) {
      this.emit(this.rest);
      this.rest = '';
      this.skipping = true;
    }
  }

  /** The last line, if no line end has come after it. It is then the caller's. */
  takeUnfinished(): ByteString {
    const { rest } = this;
    this.rest = '';
    return rest;
  }

  finish(): void {
    if (this.rest !== '' && this.rest !== '\x1a') this.emit(this.rest);
    this.rest = '';
    this.end = null;
    this.skipping = false;
  }

  private emit(whole: ByteString): void {
    if (this.skipping) return void (this.skipping = false);
    const first = whole.charCodeAt(0);
    // A crash, or truncation under a writer, leaves NULs in front of the next record.
    const line =
      first === 0
        ? whole.replace(/^\0+/, '')
        : first === 0xef && whole.startsWith(BOM)
          ? whole.slice(3)
          : whole;
    if (line.length > MAX_LINE_BYTES) this.output.overlong(line.slice(0, 4096));
    else this.output.line(line);
  }
}
