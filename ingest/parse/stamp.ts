// The head of a record: `[node=NAME ]type=TYPE msg=audit(STAMP): `, in each of its spellings.
import { interned, toText, type ByteString } from '../../schema/text.ts';
import { recordTypeName } from '../tables/names.ts';
import { wallClock } from './clock.ts';
import { newRecord, type AuditRecord } from './record.ts';

const AUDIT_LOG =
  /^(?:node=([!-[\]-~]{1,255}) )?type=([A-Z][A-Z_0-9]{0,63}) msg=audit\((\d{10})\.(\d{3}):(\d{1,10})\): /;
const DATED = String.raw`(\d{1,4})([/.-]) ?(\d\d?)[/.-] ?(\d{1,4})\.? +(\d\d?):(\d\d):(\d\d)[.,](\d{3})`;
// It lets pass the slips of a record that was typed off a screen: `type AVC`, `msg-audit`, a comma for the dot.
const ANY_HEAD = new RegExp(
  String.raw`^(?:audit: *)?(?:(?:node|host)=(\S{1,255}) +)?(?:type[= ]([\w[\]]{1,64}) +)?(?:msg[=-])?` +
    String.raw`audit\((?:(\d{1,10})[.,](\d{1,3})|${DATED}):(\d{1,10})\) *(?:: *| |$)(?:type=(1\d{3}) )?`,
);

/** Names that are kept, so that a record's type is one shared string and not a slice of its line. */
const typeNames = new Map<string, string>();
const MAX_TYPE_NAMES = 1000;

export function typeNamed(written: string): string {
  let name = typeNames.get(written);
  if (name === undefined) {
    const number = /^(?:UNKNOWN\[|AUDIT)?(\d{4})\]?$/.exec(written)?.[1];
    const own = interned(written);
    name = number ? (recordTypeName(Number(number)) ?? `UNKNOWN[${number}]`) : own;
    if (typeNames.size < MAX_TYPE_NAMES) typeNames.set(own, name);
  }
  return name;
}

/** auditd's upper-case names, where a paste or syslog has dropped or spelt out the 0x1d before them. */
const LOST_SEPARATOR =
  /(?:\^\]|#035|\\x1[dD]|\\u001[dD]| )?((?:ARCH=\w+ SYSCALL|O?UID|AUID|FSUID)=(?:"[^\s"']*"|[\w()-]+)(?: [A-Z_-]+="[^\s"']*")*) ?$/;
const SEPARATOR_WINDOW = 512;

/** Sets the record's body and enrichment. */
export function setText(record: AuditRecord, text: ByteString): void {
  record.body = text;
  const at = text.indexOf('\x1d');
  if (at >= 0) {
    // A user message can hold 0x1d itself; auditd's comes after the closing quote.
    const split = text.lastIndexOf(" msg='", at) < 0 ? at : text.lastIndexOf("'") + 1;
    if (text.charCodeAt(split) !== 0x1d) return;
    record.body = text.slice(0, split);
    record.enrichment = text.slice(split + 1);
  } else if (
    text.charCodeAt(text.length - 1) === 34 &&
    record.type !== 'EXECVE' &&
    text.includes('UID="', text.length - 64)
  ) {
    const match = LOST_SEPARATOR.exec(text.slice(-SEPARATOR_WINDOW));
    if (!match) return;
    record.body = text.slice(0, -match[0].length);
    record.enrichment = match[1] ?? '';
  }
}

/** A line with its head exactly as auditd writes it. */
export function auditLogRecord(line: ByteString): AuditRecord | null {
  const match = AUDIT_LOG.exec(line);
  if (!match) return null;
  const record = newRecord(typeNamed(match[2] as string), '', line);
  record.host = match[1] ?? null;
  record.time = wallClock(Number(match[3]) * 1000 + Number(match[4]));
  record.serial = Number(match[5]);
  record.stamped = record.time !== null;
  setText(record, line.slice(match[0].length, line.charCodeAt(line.length - 1) === 32 ? -1 : undefined));
  return record;
}

/** A record whose stamp starts `text`. */
export function stampedRecord(text: ByteString, raw: ByteString): AuditRecord | null {
  const match = ANY_HEAD.exec(text);
  if (!match) return null;
  const [head, node, typeBefore, seconds, millis, lead, separator, ...rest] = match;
  const [b = 0, c = 0, hour = 0, minute = 0, second = 0, ms = 0, serial = 0] = rest.map(Number);
  const type = typeBefore ?? rest.at(-1);
  const record = newRecord(type ? typeNamed(type) : 'UNKNOWN', '', raw);
  setText(record, text.slice(head.length));
  // The kernel once logged no type.
  if (!type && /^(avc:|apparmor=)/.test(record.body)) record.type = 'AVC';
  if (!type && record.body.includes(" msg='avc:")) record.type = 'USER_AVC';
  record.host = node ? toText(node).slice(0, 255) : null;
  record.serial = serial;
  if (seconds) record.time = wallClock(Number(seconds) * 1000 + Number(millis));
  else
    record.local = {
      date: [Number(lead), b, c],
      // No locale that writes dates with dots puts the month first.
      order: separator === '.' && Number(lead) <= 31 ? 'dmy' : null,
      ms: ((hour * 60 + minute) * 60 + second) * 1000 + ms,
      offset: null,
    };
  record.interpreted = !seconds;
  record.stamped = record.time !== null || record.interpreted;
  return record;
}
