// A record that a mail program, an editor or a terminal has broken over several lines.
import type { ByteString } from '../../schema/text.ts';
import { undecorated } from './line.ts';
import type { AuditRecord } from './record.ts';

/** Nothing wraps at a greater width. */
const MAX_WIDTH = 256;
const STARTS_WITH_FIELD = /^([a-zA-Z][\w[\]-]*)=/;
const AVC_WORD = /^(avc:|denied|granted|for|[{}]|:|user|audit:)$/;
const WHOLE_NAME =
  /^(msg|type|p?pid|comm|name|path|dev|ino|[st]context|tclass|permissive|exe|subj|key|[a-z]*[ug]id|ses|tty|a\d|capability|ioctlcmd|src|dest|res|hostname|addr|terminal)=/;

export function hasOpenMessage({ body }: AuditRecord): boolean {
  const start = body.indexOf(" msg='");
  return start >= 0 && body.lastIndexOf("'") === start + 5;
}

/** The record cannot end where it does. */
function isUnfinished(record: AuditRecord): boolean {
  const { type, body } = record;
  if (body === '') return type !== 'EOE';
  if (hasOpenMessage(record)) return true;
  if (type === 'AVC') return !/ tclass=\S|apparmor=|lsm=SMACK/.test(body) || !body.includes(' tcontext=');
  return type === 'USER_AVC' && !body.includes(" msg='");
}

/** What can still follow a decision that has its class: the rest of a word, the mode, the real labels. */
function endsDecision({ body }: AuditRecord, last: ByteString, next: ByteString): boolean {
  if (/^[st]rawcon=/.test(next) || / (p\w*|permissive=)$/.test(last)) return true;
  return !body.includes(' permissive=') && /^\w* ?\w*=[01]\b/.test(next);
}

/** Whether `next`, which is no record by itself, carries on `record`, which was written as `lines`. */
export function continues(record: AuditRecord, lines: readonly ByteString[], next: ByteString): boolean {
  const last = lines.at(-1) ?? '';
  const narrow = last.length <= MAX_WIDTH;
  if (narrow && isColumnar(lines, lines.length) && /^\S*$|=/.test(next)) return true;
  if (record.enrichment !== '') return narrow && /^[A-Z_-]+=/.test(next);
  const selinux = record.type === 'AVC' && !/^(apparmor|lsm)=/.test(record.body);
  if (isUnfinished(record) && (selinux || record.type !== 'AVC'))
    return /[={}']|^(avc|denied|for)\b/.test(next);
  if (!narrow || record.body.endsWith("'")) return false;
  if (selinux) return endsDecision(record, last, next);
  const name = STARTS_WITH_FIELD.exec(next)?.[1];
  return name !== undefined && name !== 'type' && name !== 'node' && !` ${record.body}`.includes(` ${name}=`);
}

/** Whether a bare `avc: denied` line is the text of the record before it. */
export function awaitsText({ body }: AuditRecord): boolean {
  return body === '' || body.endsWith("msg='");
}

function brokeInsideWord(before: ByteString, after: ByteString): boolean {
  const last = before.slice(before.lastIndexOf(' ') + 1);
  const first = after.split(' ', 1)[0] ?? '';
  if (last.endsWith('=')) return !first.includes('=');
  if (before.lastIndexOf('{') > before.lastIndexOf('}') || AVC_WORD.test(first) || AVC_WORD.test(last))
    return false;
  if (!last.includes('=')) return WHOLE_NAME.test(last + first) && !WHOLE_NAME.test(first);
  return !first.includes('=') && /^([st]context|tclass|subj|obj)=|="[^"]*$/.test(last);
}

const marginOf = (lines: readonly ByteString[]): string => /^[ \t>|#]*/.exec(lines[0] ?? '')?.[0] ?? '';

/**
 * Whether a terminal broke the first `count` lines: all at one column, whatever stood there. Lines that were
 * broken between words can be of one length by chance, but then a whole word starts each of the next.
 */
function isColumnar(lines: readonly ByteString[], count: number): boolean {
  const margin = marginOf(lines);
  const width = lines[0]?.length;
  if (count < 2 || !lines.slice(0, count).every((line) => line.length === width && line.startsWith(margin)))
    return false;
  return lines.slice(1).some((line, at) => {
    const before = (lines[at] ?? '').slice(margin.length);
    const lastWord = before.slice(before.lastIndexOf(' ') + 1);
    const firstWord = line.slice(margin.length).split(' ', 1)[0] ?? '';
    const wordEnds = lastWord.includes('=') || lastWord.endsWith('):') || AVC_WORD.test(lastWord);
    return !(wordEnds && (STARTS_WITH_FIELD.test(firstWord) || AVC_WORD.test(firstWord)));
  });
}

export function unwrap(lines: readonly ByteString[]): ByteString {
  const margin = marginOf(lines);
  if (isColumnar(lines, lines.length - 1))
    return lines.map((line) => (line.startsWith(margin) ? line.slice(margin.length) : line)).join('');
  // A shell's backslash can end each line but the last.
  const texts = lines.map((line, at) => undecorated(at < lines.length - 1 ? line.replace(/ \\$/, '') : line));
  return texts.reduce((text, next) => text + (brokeInsideWord(text, next) ? '' : ' ') + next);
}
