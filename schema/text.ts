// Log values are bytes. Avocet holds them as text: UTF-8 is decoded, and any other byte becomes `\xNN`.
// A backslash becomes `\x5c` only where it would otherwise read as such an escape. So the mapping is
// one-to-one, and systemd's `a\x2db.mount` stays as people know it.
import { isUtf8 } from 'node:buffer';

/** A string with one character for each byte, as Node's `latin1` encoding gives. */
export type ByteString = string;

const NOT_PLAIN = /[\\\x80-\xff]/;
const ESCAPE = /\\x(5c|[89a-f][0-9a-f])/;
const AMBIGUOUS_BACKSLASH = /\\(?=x(?:5c|[89a-f][0-9a-f]))/g;
const SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

const hexEscape = (byte: number): string => '\\x' + byte.toString(16).padStart(2, '0');

export function toText(bytes: ByteString): string {
  // Two native scans are several times faster than the pattern over a whole event, and slower over one value.
  const plain =
    bytes.length > 200
      ? !bytes.includes('\\') && Buffer.byteLength(bytes) === bytes.length
      : !NOT_PLAIN.test(bytes);
  if (plain) return bytes;
  return bytes.replace(AMBIGUOUS_BACKSLASH, '\\x5c').replace(SEQUENCE, (sequence) => {
    const buffer = Buffer.from(sequence, 'latin1');
    return isUtf8(buffer) ? buffer.toString('utf8') : Array.from(buffer, hexEscape).join('');
  });
}

/**
 * The engine's one shared copy of the text. It compares by address, and unlike a slice it does not keep the
 * chunk of log that it came from alive.
 */
export function interned(text: string): string {
  const names = Object.create(null) as Record<string, true>;
  names[text] = true;
  return Object.keys(names)[0] as string;
}

export function toBytes(text: string): Buffer {
  const parts = text.split(ESCAPE);
  return parts.length === 1
    ? Buffer.from(text)
    : Buffer.concat(parts.map((part, at) => Buffer.from(part, at % 2 ? 'hex' : 'utf8')));
}

// Controls, and the invisible characters that reorder or break a line.
const UNPRINTABLE = /[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const unicodeEscape = (code: number): string => '\\u' + code.toString(16).padStart(4, '0');

/** One line that cannot move the cursor, change colours or reorder what follows. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (char) => {
    const code = char.charCodeAt(0);
    return code < 0x80 ? hexEscape(code) : unicodeEscape(code);
  });
}

/** JSON that is safe on a terminal: JSON.stringify alone lets the C1 controls through. */
export function printableJson(value: unknown): string {
  return JSON.stringify(value).replace(UNPRINTABLE, (char) => unicodeEscape(char.charCodeAt(0)));
}

export function counted(count: number, noun: string): string {
  // toLocaleString takes 15 ms to load its data.
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`;
}
