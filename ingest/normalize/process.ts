import type { Process, Syscall } from '../../schema/event.ts';
import { toText, type ByteString } from '../../schema/text.ts';
import { KernelFields, ListedFields, unescaped, untrustedBytes, type Fields } from '../parse/fields.ts';
import type { AuditRecord } from '../parse/record.ts';
import { ARCHITECTURES, errnoName } from '../tables/names.ts';
import { labelsOf } from './labels.ts';

/** ausearch -i gives a name in place of the number, which then is known only for root. */
function idOf(fields: Fields, name: string): number | null {
  const number = fields.integer(name);
  if (number !== null || !fields.interpreted) return number === -1 ? null : number;
  const value = fields.get(name) ?? '';
  const unknown = /^unknown\((\d{1,10})\)$/.exec(value)?.[1];
  return value === 'root' ? 0 : unknown && unknown !== '4294967295' ? Number(unknown) : null;
}

function nameOf(fields: Fields, name: string): string | null {
  const value = fields.text(name);
  return value === null || value === 'unset' || value.startsWith('unknown(') || /^-?\d+$/.test(value)
    ? null
    : value;
}

export function processOf(fields: Fields, enrichment: ByteString): Process {
  const names = enrichment ? new KernelFields(enrichment) : null;
  const tty = fields.text('tty');
  return {
    pid: fields.integer('pid'),
    ppid: fields.integer('ppid'),
    uid: idOf(fields, 'uid'),
    gid: idOf(fields, 'gid'),
    euid: idOf(fields, 'euid'),
    auid: idOf(fields, 'auid'),
    ses: fields.integer('ses'),
    user: names ? nameOf(names, 'UID') : fields.interpreted ? nameOf(fields, 'uid') : null,
    loginUser: names ? nameOf(names, 'AUID') : fields.interpreted ? nameOf(fields, 'auid') : null,
    tty: tty === '(none)' ? null : tty,
    comm: fields.untrusted('comm'),
    exe: fields.untrusted('exe'),
    cwd: null,
    title: null,
    argv: null,
    contexts: labelsOf(fields.get('subj')),
  };
}

/** libaudit adds the sender's exe at the end, after whatever the sender's caller supplied. */
export function exeInMessage(message: ByteString, interpreted: boolean): string | null {
  const at = message.lastIndexOf(' exe=');
  return at < 0 ? null : new ListedFields(message.slice(at, at + 8200), interpreted).untrusted('exe');
}

export function syscallOf(fields: Fields): Syscall {
  const arch = fields.text('arch');
  const architecture = ARCHITECTURES.get(arch ?? '');
  const number = fields.integer('syscall');
  const outcome = fields.get('success');
  const success = outcome === 'yes' ? true : outcome === 'no' ? false : null;
  const written = fields.get('exit') ?? '';
  const exit = written && Number.isSafeInteger(Number(written)) ? Number(written) : null;
  return {
    arch: architecture?.name ?? arch,
    name:
      number === null
        ? (fields.text('syscall')?.replace(/\(.*/, '') ?? null)
        : (architecture?.syscallName(number) ?? null),
    number,
    success,
    exit,
    errno:
      exit === null
        ? (/^-?(E[A-Z0-9]+)/.exec(written)?.[1] ?? null)
        : exit < 0 && !success
          ? errnoName(-exit)
          : null,
  };
}

/** Joins arguments that the kernel split over records, as bytes, before any is decoded. */
export function argvOf(records: readonly AuditRecord[], warn: (words: string) => void): string[] {
  const pieces = new Map<number, Map<number, ByteString>>();
  let count: number | null = null;
  for (const { body, interpreted } of records) {
    const { names, values } = new ListedFields(body, interpreted, 'EXECVE');
    names.forEach((name, at) => {
      const value = values[at] ?? '';
      if (name === 'argc') count ??= Number(value);
      const [, index, piece = 0] = /^a(\d+)(?:\[(\d+)\])?$/.exec(name) ?? [];
      if (!index) return;
      const argument = pieces.get(Number(index)) ?? new Map<number, ByteString>();
      const bytes = interpreted ? unescaped(value) : (untrustedBytes(value, false) ?? value);
      if (!argument.has(Number(piece))) pieces.set(Number(index), argument.set(Number(piece), bytes));
    });
  }
  const inOrder = <Value>(map: Map<number, Value>): Value[] =>
    [...map].sort(([a], [b]) => a - b).map(([, value]) => value);
  const argv = inOrder(pieces);
  if (
    argv.length !== count ||
    argv.some((argument) => !argument.has(0) || !argument.has(argument.size - 1))
  ) {
    warn('some of its EXECVE arguments are missing');
  }
  return argv.map((argument) => toText(inOrder(argument).join('')));
}

/** The kernel logs at most 128 bytes of a title. */
const title = Buffer.allocUnsafeSlow(128);

/** Hex in either case, with a space for each NUL between arguments. Null if it is no such hex. */
function titleFromHex(value: ByteString): ByteString | null {
  const bytes = value.length > 2 * title.length ? Buffer.allocUnsafe(value.length >> 1) : title;
  let length = bytes.write(value, 'hex');
  if (length === 0 || length * 2 !== value.length) return null;
  while (bytes[length - 1] === 0) length--;
  for (let at = 0; at < length; at++) if (bytes[at] === 0) bytes[at] = 32;
  return bytes.toString('latin1', 0, length);
}

export function titleOf({ body, interpreted }: AuditRecord): string | null {
  const value = body.slice(body.indexOf('=') + 1);
  if (value === '"(null)"') return null;
  const bytes =
    (interpreted || value.startsWith('"') ? null : titleFromHex(value)) ?? untrustedBytes(value, interpreted);
  return bytes === null ? null : toText(bytes);
}
