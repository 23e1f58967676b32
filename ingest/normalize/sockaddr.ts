import type { SocketAddress } from '../../schema/event.ts';
import { toText } from '../../schema/text.ts';
import { ListedFields } from '../parse/fields.ts';
import type { AuditRecord } from '../parse/record.ts';
import { familyName } from '../tables/names.ts';

function ipv6(bytes: Buffer): string {
  const hex = bytes.toString('hex');
  if (hex.startsWith('00000000000000000000ffff')) return `::ffff:${bytes.subarray(12).join('.')}`;
  return new URL(`http://[${hex.replace(/(.{4})(?!$)/g, '$1:')}]`).hostname.slice(1, -1);
}

function fromStruct(bytes: Buffer, bigEndian: boolean | undefined): SocketAddress {
  // With no SYSCALL record to give the byte order: every family fits in one byte.
  const number = (bigEndian ?? bytes[0] === 0) ? bytes.readUInt16BE() : bytes.readUInt16LE();
  const family = familyName(number) ?? String(number);
  if (family === 'inet' && bytes.length >= 8)
    return { family, address: bytes.subarray(4, 8).join('.'), port: bytes.readUInt16BE(2) };
  if (family === 'inet6' && bytes.length >= 24)
    return { family, address: ipv6(bytes.subarray(8, 24)), port: bytes.readUInt16BE(2) };
  if (family !== 'local') return { family, address: null, port: null };
  // An abstract name starts with NUL. After a name's own NUL comes whatever was in the caller's memory.
  const path = bytes
    .toString('latin1', 2)
    .replace(/^\0(?=[^\0])/, '@')
    .split('\0')[0];
  return { family, address: path ? toText(path) : null, port: null };
}

export function sockaddrOf({ body }: AuditRecord, bigEndian: boolean | undefined): SocketAddress | null {
  const [, hex] = /^saddr=((?:[0-9A-Fa-f]{2}){2,256})\b/.exec(body) ?? [];
  if (hex) return fromStruct(Buffer.from(hex, 'hex'), bigEndian);
  const fields = new ListedFields(body.replace(/^saddr=\{ | ?\} *$/g, ''), true);
  const family = fields.text('saddr_fam') ?? fields.text('fam');
  return family
    ? { family, address: fields.text('laddr') ?? fields.text('path'), port: fields.integer('lport') }
    : null;
}
