// The `name=value` pairs of a record.
import { toText, type ByteString } from '../../schema/text.ts';
import type { AuditRecord } from './record.ts';

const HEX = /^[0-9A-F]+$/;
const MAX_FIELDS = 4096;
export const UNSET = 4294967295;
const NAME = /[A-Za-z_][\w[\]-]*=/y;
const NEXT_NAME = / {1,8}[A-Za-z_][\w[\]-]{0,63}=/g;
/** Bare values that hold spaces: an AppArmor label, a translated range, and `op=mass relabel`. */
const SPACED = /^(?:subj|obj|op)(?:_|$)|context$/;
const MAX_SPACED = 512;

const scratch = Buffer.allocUnsafeSlow(8192);

/** Null unless the value is upper-case hex. */
export function hexBytes(value: ByteString): ByteString | null {
  if (value.length % 2 !== 0 || !HEX.test(value)) return null;
  if (value.length > 2 * scratch.length) return Buffer.from(value, 'hex').toString('latin1');
  return scratch.toString('latin1', 0, scratch.write(value, 'hex'));
}

export function untrustedBytes(value: ByteString | undefined, interpreted: boolean): ByteString | null {
  if (value === undefined || value === '(null)' || value === '?') return null;
  if (value.startsWith('"') && value.endsWith('"')) return unquoted(value);
  return interpreted ? unescaped(value) : (hexBytes(value) ?? value);
}

/** `ausearch -i` writes a control character in octal. */
export function unescaped(value: ByteString): ByteString {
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
    return body.slice(start, name === 'subj' || name === 'obj' ? endOfWords(body, end) : end);
  }
}

/** Where the next field starts, for a value that may go on after the space at `space`. */
function endOfWords(text: ByteString, space: number, limit = MAX_SPACED): number {
  NEXT_NAME.lastIndex = space;
  const end = NEXT_NAME.exec(text)?.index ?? text.length;
  return end - space < limit ? end : space;
}

/**
 * `ausearch -i` drops the quotes, so a name that a user chose can look like further fields. It ends where the
 * field that the kernel always writes after it starts for the last time. Negative where there is no such field.
 */
function endOfDecoded(type: string, name: string, text: ByteString, start: number): number {
  if (type === 'EXECVE' && /^a\d+(\[\d+\])?$/.test(name)) {
    const [index = 0, piece = -1] = name.match(/\d+/g)?.map(Number) ?? [];
    const ends = [` a${index + 1}=`, ` a${index + 1}_len=`, ` a${index}[${piece + 1}]=`];
    for (let at = text.indexOf(' a', start); at >= 0; at = text.indexOf(' a', at + 1))
      if (ends.some((end) => text.startsWith(end, at))) return at;
    return text.length;
  }
  switch (`${type} ${name}`) {
    case 'CWD cwd':
    case 'PROCTITLE proctitle':
      return text.length;
    case 'PATH name':
      return text.lastIndexOf(text.includes(' inode=') ? ' inode=' : ' nametype=');
    case 'AVC name':
    case 'AVC path':
      return text.lastIndexOf(' dev=');
    case 'SYSCALL comm':
      // A command name has at most 15 bytes.
      return text.lastIndexOf(' exe=', start + 15);
    case 'SYSCALL exe':
      return text.lastIndexOf(' subj=');
    default:
      return -1;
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
  if (interpreted) return endOfWords(text, space, Infinity);
  return SPACED.test(name) ? endOfWords(text, space) : space;
}

/** Every pair of a text, in order. */
export class ListedFields extends Fields {
  readonly names: string[] = [];
  readonly values: ByteString[] = [];

  /** `type` is the record's, where the text is a whole record or an AVC's object. */
  constructor(text: ByteString, interpreted: boolean, type = '') {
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
      const decoded = interpreted && type !== '' && !this.names.includes(name);
      const end = decoded ? endOfDecoded(type, name, text, start) : -1;
      at = end >= start ? end : endOfValue(text, start, name, interpreted);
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
export function fieldsOf({ type, body, interpreted }: AuditRecord): Fields {
  return interpreted ? new ListedFields(body, true, type) : new KernelFields(body);
}
