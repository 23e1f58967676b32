import { isUtf8 } from 'node:buffer';
import { UsageError } from './errors.ts';

/** The text of a file that someone wrote in an editor: UTF-8 or UTF-16, with or without a BOM, any line ends. */
export function decodeDocument(bytes: Buffer, name: string): string {
  const bigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0);
  const littleEndian = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0);
  let text: string;
  if (bigEndian || littleEndian) {
    const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
    text = (bigEndian ? units.swap16() : units).toString('utf16le');
  } else if (isUtf8(bytes)) {
    text = bytes.toString('utf8');
  } else {
    const line =
      bytes
        .toString('utf8')
        .split('\n')
        .findIndex((part) => part.includes('\ufffd')) + 1;
    throw new UsageError(`${name}, line ${line}: not UTF-8 or UTF-16; save the file as UTF-8`);
  }
  return text.replace(/^\ufeff/, '').replace(/\r\n?/g, '\n');
}
