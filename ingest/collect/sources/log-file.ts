import { createHash } from 'node:crypto';
import { closeSync, constants, fstatSync, openSync, readSync, type BigIntStats } from 'node:fs';
import { codeOf, InputError } from '../../../schema/errors.ts';
import type { ByteString } from '../../../schema/text.ts';
import { MAX_LINE_BYTES } from './lines.ts';

/** A place in a file. Names move and inodes are reused, so the file is known by its content. */
export interface Position {
  inode: string;
  born: string;
  offset: number;
  /** A digest of the file's first bytes, and of those just before `offset`. */
  digest: string;
}

const HEAD_BYTES = 1024;
const TAIL_BYTES = 512;
const CHUNK_BYTES = 48 << 10;
const NEWLINE = 10;

/** Shared, since reads are synchronous. */
const chunk = Buffer.allocUnsafeSlow(TAIL_BYTES + CHUNK_BYTES);

function digestOf(head: Buffer, tail: Buffer): string {
  return createHash('sha256').update(head).update(tail).digest('hex').slice(0, 32);
}

/** An open log file, read by whole lines. */
export class LogFile {
  offset = 0;
  readonly inode: string;
  private readonly born: string;
  private head: Buffer = Buffer.alloc(0);
  private tail: Buffer = Buffer.alloc(0);

  private constructor(private readonly descriptor: number) {
    const { ino, birthtimeNs } = this.stat();
    this.inode = String(ino);
    this.born = String(birthtimeNs);
  }

  /** Null if there is no such file. */
  static open(path: string): LogFile | null {
    let file: LogFile;
    try {
      // Opening a FIFO would otherwise wait for a writer.
      file = new LogFile(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return null;
      throw error;
    }
    if (file.stat().isFile()) return file;
    file.close();
    throw new InputError(`${path} is not a regular file`);
  }

  stat(): BigIntStats {
    return fstatSync(this.descriptor, { bigint: true });
  }

  close(): void {
    closeSync(this.descriptor);
  }

  bytesAt(position: number, length: number, into: Buffer = Buffer.alloc(length)): Buffer {
    return into.subarray(0, readSync(this.descriptor, into, 0, length, position));
  }

  /** Fixes the present position, and puts off the work of describing it. */
  position(): () => Position {
    const { inode, born, offset, head, tail } = this;
    return () => ({ inode, born, offset, digest: digestOf(head, tail) });
  }

  /** Whether this is the file of that position, or a copy of it. */
  holds({ inode, born, offset, digest }: Position): boolean {
    if (offset === 0) return inode === this.inode && born === this.born;
    return digestOf(this.headAt(offset), this.tailAt(offset)) === digest;
  }

  /** Goes to the start of the first line that begins at or after `offset`, but not past `limit`. */
  seek(offset: number, limit: number): void {
    const lineEnd = offset > 0 ? this.bytesAt(offset - 1, limit - offset + 1).indexOf(NEWLINE) : 0;
    this.offset = lineEnd < 0 ? limit : offset + lineEnd;
    this.head = this.headAt(this.offset);
    this.tail = this.tailAt(this.offset);
  }

  /**
   * The next whole lines, up to `limit`; '' if there are none yet. With `unfinished`, a last line with no end
   * counts too. Null if what was read before is no longer there, as after truncation.
   */
  read(limit: number, unfinished: boolean): ByteString | null {
    const { offset, tail } = this;
    const readUpTo = (most: number, into?: Buffer): Buffer =>
      this.bytesAt(offset - tail.length, tail.length + Math.min(most, limit - offset), into);
    let bytes = readUpTo(CHUNK_BYTES, chunk);
    if (bytes.length === tail.length + CHUNK_BYTES && bytes.lastIndexOf(NEWLINE) < tail.length)
      bytes = readUpTo(MAX_LINE_BYTES);
    if (!bytes.subarray(0, tail.length).equals(tail)) return null;

    let end = bytes.lastIndexOf(NEWLINE) + 1;
    if (end <= tail.length) {
      if (!unfinished && bytes.length < tail.length + MAX_LINE_BYTES) return '';
      end = bytes.length;
    }
    if (end === tail.length) return '';
    this.offset += end - tail.length;
    if (this.head.length < HEAD_BYTES)
      this.head = Buffer.concat(
        [this.head, bytes.subarray(tail.length, end)],
        Math.min(this.offset, HEAD_BYTES),
      );
    this.tail = Buffer.from(bytes.subarray(Math.max(0, end - TAIL_BYTES), end));
    const text = bytes.toString('latin1', tail.length, end);
    return offset === 0 && text.startsWith('\xef\xbb\xbf') ? text.slice(3) || '\n' : text;
  }

  private headAt(offset: number): Buffer {
    return this.bytesAt(0, Math.min(offset, HEAD_BYTES));
  }

  private tailAt(offset: number): Buffer {
    const length = Math.min(offset, TAIL_BYTES);
    return this.bytesAt(offset - length, length);
  }
}
