// Finds the record in a line of any form.
import { toText, type ByteString } from '../../schema/text.ts';
import type { LocalStamp } from './clock.ts';
import { openEnvelope, timeHeader, type Envelope } from './envelope.ts';
import { readJournalEntry } from './journal.ts';
import { isAccessType, newRecord, type AuditRecord } from './record.ts';
import { setText, stampedRecord, typeNamed } from './stamp.ts';

export type Line =
  /** `logged` is the local time that its envelope gave. */
  | { kind: 'record'; record: AuditRecord; logged: LocalStamp | null; enveloped: boolean }
  /** Well-formed, and no audit record. */
  | { kind: 'other'; logged: LocalStamp | null }
  | { kind: 'unknown'; envelope: Envelope | null };

const OTHER: Line = { kind: 'other', logged: null };
const DECORATION = /^(?:[ \t>|\x1e]|\xc2\xa0|\xef\xbb\xbf|#(?=.{0,200}\w=)|data: (?=\{")){1,256}/;
const FURNITURE = /^(?:-{2,}.{0,200}|={3,}|`{3}\w*|\{(?:code|noformat)\}|<no matches>|[[\]]|\.{3}|#.*|)$/;
const BARE_ACCESS =
  /^(?:SELinux: +)?((?:[\w-]{1,15}: +(?:denied|granted) +(?:\{|null)|apparmor="[A-Z]+" ).*)/s;
/** What libselinux tells a daemon that logs to syslog and not to audit. */
const NOTICE = /^[\w-]{1,15}: +(?:received (?:setenforce|policyload) notice|op=(?:setenforce|load_policy) )/;
/** A head whose stamp was blanked out or mangled. */
const BROKEN_HEAD =
  /^(?:node=(\S{1,255}) )?(type=\w{1,64}) (?:msg=)?audit\([^()]{0,64}\) ?:? +(?=avc: |apparmor=|pid=)/;
const GREP_PREFIX = /^[^\s:]{1,255}:(?:\d{1,10}:)?/;
const JOURNAL_TEXT = /^(?:<audit-(\d{4})>|([A-Z][A-Z_0-9]{1,63}))(?: +|$)/;
const AUDIT_SENDER = /^(audit|audispd|audisp-syslog|audisp-remote)$/;
const RELAY = /kern|audi/i;
/** A record's start, or enough of its middle that passing over the line could lose a denial. */
const TRACE = /audit\(\d|avc: +(?:denied|granted)|[st]context=\S+:|apparmor="/;
const EMBEDDED =
  /(?:(?:node|host)=\S{1,255} )?(?:type=[\w[\]]{1,64} )?(?:msg=)?audit\(\d|avc: +(?:denied|granted) |apparmor="/;

const COLOUR = /\x1b\[[\d;]{0,32}[mK]/g;

/** By grep, dmesg or journalctl. An escape further into a record is the record's own, and stays. */
function isColoured(line: ByteString): boolean {
  const first = line.indexOf('\x1b');
  return first >= 0 && (line.includes('m\x1b[K', first) || !line.slice(0, first).includes('='));
}

/** Whether a line that starts as auditd writes it has been through a terminal or a web page. */
export function isRetouched({ type, raw }: AuditRecord): boolean {
  return (
    isColoured(raw) || (isAccessType(type) && (raw.includes('\xc2\xa0') || raw.includes('\xe2\x80\x9d')))
  );
}

/** Without the indents, quote marks and spaces of a ticket or a mail. */
export function undecorated(line: ByteString): ByteString {
  let text = (isColoured(line) ? line.replace(COLOUR, '') : line).replace(DECORATION, '');
  let end = text.length;
  while (text[end - 1] === ' ' || text[end - 1] === '\t') end--;
  text = text.slice(0, end);
  if (/^(["'`]).*\1,?$/s.test(text) && TRACE.test(text) && !/^"\w+" ?:/.test(text)) {
    const inner = text.replace(/,$/, '').slice(1, -1);
    text = text.startsWith('"') && inner.includes('=""') ? inner.replaceAll('""', '"') : inner;
  }
  // Web pages turn doubled spaces into hard ones, and word processors curl the quotes.
  return /[\xc2\xe2]/.test(text) && !text.startsWith('{')
    ? text.replaceAll('\xc2\xa0', ' ').replace(/=\xe2\x80[\x9c\x9d]([^\s\xe2]*)\xe2\x80\x9d/g, '="$1"')
    : text;
}

function unstampedRecord(message: ByteString, tag: string | null, raw: ByteString): AuditRecord | null {
  if (NOTICE.test(message)) return newRecord('USER_AVC', message, raw);
  const [head, node, type] = BROKEN_HEAD.exec(message) ?? [];
  if (head) {
    const record = unstampedRecord(`${type} ${message.slice(head.length)}`, null, raw);
    return (
      record && {
        ...record,
        host: node ? toText(node).slice(0, 255) : null,
        warning: 'its audit stamp cannot be read',
      }
    );
  }
  const typed =
    tag === 'audit'
      ? JOURNAL_TEXT.exec(message)
      : /^type=(?:(\d{4})|([A-Z][A-Z_]{1,63})):? +(?=avc: |apparmor=|pid=|arch=|item=|cwd=|proctitle=)/.exec(
          message,
        );
  const bare = typed ? null : BARE_ACCESS.exec(message.replace(/^AVC +/, ''));
  if (!typed && !bare) return null;
  const record = newRecord(typed ? typeNamed(typed[1] ?? typed[2] ?? '') : 'AVC', '', raw);
  setText(record, typed ? message.slice(typed[0].length) : (bare?.[1] ?? ''));
  return record;
}

function inEnvelope(envelope: Envelope, raw: ByteString): Line {
  const { host, tag, local, message, unprivileged } = envelope;
  const text = message.trimStart();
  const record = stampedRecord(text, raw) ?? unstampedRecord(text, tag, raw);
  if (record && unprivileged && (record.serial !== null || !text.startsWith(record.body)))
    return { kind: 'unknown', envelope };
  if (record) {
    if (record.stamped && tag !== null && !RELAY.test(tag))
      record.warning ??= 'a program other than the kernel or auditd logged this record';
    record.host ??= host;
    if (!record.stamped) record.local = local;
    return { kind: 'record', record, logged: local, enveloped: true };
  }
  const fromAudit = AUDIT_SENDER.test(tag ?? '') && text.includes('=');
  return fromAudit || TRACE.test(text) ? { kind: 'unknown', envelope } : OTHER;
}

/** `text` is the undecorated line; `raw` is what the record keeps. */
export function readLine(text: ByteString, raw: ByteString): Line {
  const record =
    stampedRecord(text, raw) ??
    unstampedRecord(
      text.replace(/^audit(\[\d+\])?: /, ''),
      /^audit(\[\d+\])?: /.test(text) ? 'audit' : null,
      raw,
    );
  if (record) return { kind: 'record', record, logged: null, enveloped: false };
  if (text.startsWith('time->')) return { kind: 'other', logged: timeHeader(text) };
  if (FURNITURE.test(text) && !TRACE.test(text)) return OTHER;

  const opened =
    text.startsWith('{') && text.length > 1
      ? readJournalEntry(text.replace(/\},$/, '}'), raw)
      : openEnvelope(text);
  if (opened && 'type' in opened) return { kind: 'record', record: opened, logged: null, enveloped: true };
  if (opened) return inEnvelope(opened, raw);

  // Something unknown is in front, such as grep's file name. If it holds a field, it is the rest of another record.
  const at = EMBEDDED.exec(text.slice(0, 1024))?.index ?? -1;
  const before = text.slice(0, at);
  if (at > 0 && !/\w=|^\[?\{/.test(before)) {
    const inner = openEnvelope(text.replace(GREP_PREFIX, ''));
    if (inner) return inEnvelope(inner, raw);
    const found = stampedRecord(text.slice(at), raw) ?? unstampedRecord(text.slice(at), null, raw);
    if (found) return { kind: 'record', record: found, logged: null, enveloped: false };
  }
  return { kind: 'unknown', envelope: null };
}
