import { decodeDocument } from '../../schema/document.ts';
import type { ByteString } from '../../schema/text.ts';

/** The lines of a file that holds paths. Those need not be UTF-8, so only UTF-16 is decoded. */
export function byteLines(bytes: Buffer, name: string): ByteString[] {
  const start = bytes.toString('latin1', 0, 2);
  const utf16 = start === '\xff\xfe' || start === '\xfe\xff' || /^(\0[^\0]|[^\0]\0)$/.test(start);
  const text = (utf16 ? Buffer.from(decodeDocument(bytes, name)) : bytes).toString('latin1');
  return text.replace(/^\xef\xbb\xbf/, '').split(text.includes('\n') ? /\r?\n/ : '\r');
}
