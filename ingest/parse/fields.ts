import { toText, type ByteString } from '../../schema/text.ts';

/** Values as written, quotes included. */
export type Fields = Map<string, ByteString>;

const FIELD = /([\w[\]-]+)=("[^"]*"|[^\s']*)/g;
const HEX = /^(?:[0-9A-F]{2})+$/;
const UNSET = 4294967295;

export function parseFields(body: ByteString): Fields {
  const fields: Fields = new Map();
  for (const [, name = '', value = ''] of body.matchAll(FIELD))
    if (!fields.has(name)) fields.set(name, value);
  return fields;
}

/** A field that the kernel quotes, or else writes in hex. */
export function untrusted(value: ByteString | undefined): string | null {
  if (value === undefined || value === '(null)' || value === '?') return null;
  if (value.startsWith('"')) return toText(value.slice(1, -1));
  return toText(HEX.test(value) ? Buffer.from(value, 'hex').toString('latin1') : value);
}

export function integer(value: ByteString | undefined): number | null {
  const number = value ? Number(value) : NaN;
  return Number.isSafeInteger(number) && number !== UNSET ? number : null;
}
