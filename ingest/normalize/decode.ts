// Every field of a record, decoded by its name and the record's type, never by how it looks.
import { toText, type ByteString } from '../../schema/text.ts';
import { ListedFields, splitMessage, unquoted, untrustedBytes } from '../parse/fields.ts';
import type { AuditRecord } from '../parse/record.ts';
import { withoutCommandLine } from './command-line.ts';

export interface DecodedRecord {
  type: string;
  /** With auditd's upper-case names, where the log is enriched. */
  fields: Record<string, string | null>;
  /** The fields of a user message's own text, for which the kernel does not vouch. */
  message: Record<string, string | null> | null;
}

const UNTRUSTED = new Set(
  (
    'comm exe cwd name name2 path key proctitle ocomm kmod key_desc srawcon trawcon invalid_context data profile ' +
    'namespace peer srcname target subject object acct cmd file dir watch grp new_group vm cgroup sw root_dir tglob sglob'
  ).split(' '),
);
const VIRTUAL = /^(old|new)-(disk|fs|net|chardev|rng)$/;

function isUntrusted(type: string, name: string): boolean {
  if (type === 'EXECVE') return /^a\d+(\[\d+\])?$/.test(name);
  if (name === 'dev' || name === 'device')
    return (name === 'dev') === (type === 'AVC') && !type.startsWith('PATH');
  return UNTRUSTED.has(name) || VIRTUAL.test(name);
}

function decodeFields(type: string, text: ByteString, interpreted: boolean): [string, string | null][] {
  const [known, caller] = type === 'USER_AVC' ? withoutCommandLine(text) : [text, {}];
  const { names, values } = new ListedFields(known, interpreted, type);
  const seen = new Set<string>();
  const fields = names.flatMap((name, at): [string, string | null][] => {
    if (seen.has(name)) return [];
    seen.add(name);
    const value = values[at] ?? '';
    const bytes = isUntrusted(type, name) ? untrustedBytes(value, interpreted) : unquoted(value);
    return [[name, bytes === null ? null : toText(bytes)]];
  });
  return [...fields, ...Object.entries(caller)];
}

export function decodeRecord({ type, body, enrichment, interpreted }: AuditRecord): DecodedRecord {
  const [outer, message] = splitMessage(body);
  return {
    type,
    fields: Object.fromEntries(
      [...decodeFields('', enrichment, false), ...decodeFields(type, outer, interpreted)].sort(
        ([a], [b]) => Number(a < 'a') - Number(b < 'a'),
      ),
    ),
    message: message === null ? null : Object.fromEntries(decodeFields(type, message, interpreted)),
  };
}

const HEX_VALUE = /(?:^|[ '])([\w-]{1,32})=((?:[0-9A-F]{2}){2,})(?=[ ']|$)/g;

/** The values that a record gives only in hex, each after a newline. */
export function hexValues({ type, body }: AuditRecord): string {
  let text = '';
  HEX_VALUE.lastIndex = 0;
  for (let match = HEX_VALUE.exec(body); match; match = HEX_VALUE.exec(body)) {
    if (isUntrusted(type, match[1] ?? '')) text += '\n' + toText(untrustedBytes(match[2], false) ?? '');
  }
  return text;
}
