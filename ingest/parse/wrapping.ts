// A record that a mail program, an editor or a terminal has broken over several lines.
import type { ByteString } from '../../schema/text.ts';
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

/** Whether `next`, which is no record by itself, carries on `record`, whose last line was `last`. */
export function continues(record: AuditRecord, last: ByteString, next: ByteString): boolean {
  if (record.enrichment !== '') return last.length <= MAX_WIDTH && /^[A-Z_-]+=/.test(next);
  const selinux = record.type === 'AVC' && !/^(apparmor|lsm)=/.test(record.body);
  if (isUnfinished(record) && (selinux || record.type !== 'AVC'))
    return /[={}']|^(avc|denied|for)\b/.test(next);
  if (last.length > MAX_WIDTH || record.body.endsWith("'")) return false;
  if (selinux)
    return !record.body.includes(' permissive=') && /^\w* ?\w*=[01]\b|^[st]rawcon=/.test(next)
      ? true
      : / (p\w*|permissive=)$/.test(last) || /^[st]rawcon=/.test(next);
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

/** `lines` are as written, and `texts` the same without their indents. */
export function unwrap(lines: readonly ByteString[], texts: readonly ByteString[]): ByteString {
  const width = lines[0]?.length ?? 0;
  // A terminal breaks every line at one column, whatever stands there.
  const columnar = lines.length > 2 && lines.slice(1, -1).every((line) => line.length === width);
  if (
    columnar &&
    lines
      .slice(1)
      .some(
        (line) =>
          !STARTS_WITH_FIELD.test(line.replace(/^[>|]* */, '')) ||
          (line !== line.trim()) !== (lines[0] !== texts[0]),
      )
  ) {
    if (lines[0]?.startsWith(texts[0] ?? '')) return lines.join('');
  }
  return texts.reduce((text, next) => text + (brokeInsideWord(text, next) ? '' : ' ') + next);
}
