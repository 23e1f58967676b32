// The `name=value` pairs of a record.
import { toText, type ByteString } from '../../schema/text.ts';
import type { AuditRecord } from './record.ts';

const HEX = /^(?:[0-9A-F]{2})+$/;
const MAX_FIELDS = 4096;
const UNSET = 4294967295;
const NAME = /[A-Za-z_][\w[\]-]*=/y;
const NEXT_NAME = / {1,8}[A-Za-z_][\w[\]-]{0,63}=/g;
/** Bare values that hold spaces: AppArmor's mode after a label, and `op=mass relabel`. */
const SPACED = /^(?:subj|obj|op)(?:_|$)/;

export const hexBytes = (value: ByteString): ByteString | null =>
  HEX.test(value) ? Buffer.from(value, 'hex').toString('latin1') : null;

export function untrustedBytes(value: ByteString | undefined, interpreted: boolean): ByteString | null {
  if (value === undefined || value === '(null)' || value === '?') return null;
  if (value.startsWith('"')) return unquoted(value);
  if (!interpreted) return hexBytes(value) ?? value;
  return value.replace(/\\(0[0-3][0-7])/g, (_escape, octal: string) =>
    String.fromCharCode(parseInt(octal, 8)),
  );
}

export abstract class Fields {
  constructor(readonly interpreted: boolean) {}

  /** As written, quotes included. Of a repeated name, the first. */
  abstract get(name: string): ByteString | undefined;

  /** A field that is written bare or in quotes, and never in hex. */
  text(name: string): string | null {
    const value = this.get(name);
    return value === undefined || value === '?' || value === '' ? null : toText(unquoted(value));
  }

  /** A field that the kernel quotes, or else writes in hex. */
  untrusted(name: string): string | null {
    const bytes = this.bytes(name);
    return bytes === null ? null : toText(bytes);
  }

  bytes(name: string): ByteString | null {
    return untrustedBytes(this.get(name), this.interpreted);
  }

  integer(name: string): number | null {
    const value = this.get(name);
    if (!value || value.charCodeAt(0) > 57) return null;
    const number = Number(value);
    return Number.isSafeInteger(number) && number !== UNSET ? number : null;
  }
}

export function unquoted(value: ByteString): ByteString {
  return value.length > 1 && value.startsWith('"') && value.endsWith('"') ? value.slice(1, -1) : value;
}

const needles = new Map<string, string>();

/** For the kernel's own records, in which no value that a user chose can hold a space. */
export class KernelFields extends Fields {
  constructor(private readonly body: ByteString) {
    super(false);
  }

  get(name: string): ByteString | undefined {
    const { body } = this;
    let needle = needles.get(name);
    if (!needle) needles.set(name, (needle = [' ', name, '='].join('')));
    const isFirst = body.charCodeAt(name.length) === 61 && body.startsWith(name);
    const at = isFirst ? -1 : body.indexOf(needle);
    if (at < 0 && !isFirst) return undefined;
    const start = at + needle.length;
    const end = body.indexOf(' ', start);
    if (end < 0) return body.slice(start);
    if (body.charCodeAt(end + 1) === 40 && SPACED.test(name))
      return body.slice(start, body.indexOf(')', end) + 1 || end);
    return body.slice(start, end);
  }
}

function endOfValue(text: ByteString, start: number, name: string, interpreted: boolean): number {
  const opener = text[start];
  const closer = opener === '"' ? '"' : opener === '{' ? '}' : null;
  if (closer) {
    const end = text.indexOf(closer, start + 1) + 1;
    if (end > 0 && (end === text.length || !interpreted || text[end] === ' ')) return end;
  }
  const space = text.indexOf(' ', start);
  if (space < 0) return text.length;
  if (!interpreted && !SPACED.test(name)) return space;
  NEXT_NAME.lastIndex = space;
  const next = NEXT_NAME.exec(text)?.index ?? text.length;
  return interpreted || next - space < 128 ? next : space;
}

/** Every pair of a text, in order. */
export class ListedFields extends Fields {
  readonly names: string[] = [];
  readonly values: ByteString[] = [];

  constructor(text: ByteString, interpreted: boolean) {
    super(interpreted);
    for (let at = 0; at < text.length && this.names.length < MAX_FIELDS;) {
      NAME.lastIndex = at;
      if (!NAME.test(text)) {
        // Old PAM messages put fields in parentheses.
        at = text[at] === '(' ? at + 1 : text.indexOf(' ', at) + 1 || text.length;
        continue;
      }
      const start = NAME.lastIndex;
      const name = text.slice(at, start - 1);
      at = endOfValue(text, start, name, interpreted);
      this.names.push(name);
      this.values.push(text.slice(start, at));
    }
  }

  get(name: string): ByteString | undefined {
    return this.values[this.names.indexOf(name)];
  }
}

/** A user message's two parts. The kernel vouches only for the first. */
export function splitMessage(body: ByteString): [outer: ByteString, message: ByteString | null] {
  const start = body.indexOf("msg='");
  if (start < 0 || (start > 0 && body[start - 1] !== ' ')) return [body, null];
  const end = body.lastIndexOf("'");
  return [body.slice(0, Math.max(0, start - 1)), body.slice(start + 5, end > start + 4 ? end : undefined)];
}

/** The fields of a record that is no user message. */
export function fieldsOf({ body, interpreted }: AuditRecord): Fields {
  return interpreted ? new ListedFields(body, true) : new KernelFields(body);
}
