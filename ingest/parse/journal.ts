// One entry of `journalctl -o json`.
import { toText, type ByteString } from '../../schema/text.ts';
import { wallClock } from './clock.ts';
import type { Envelope } from './envelope.ts';
import { newRecord, type AuditRecord } from './record.ts';
import { setText, typeNamed } from './stamp.ts';

type Entry = Record<string, unknown>;

/** The journal writes a value that is not UTF-8 as an array of bytes, and a repeated field as an array of values. */
function bytesOf(value: unknown): ByteString | null {
  if (typeof value === 'string') return Buffer.from(value).toString('latin1');
  if (!Array.isArray(value)) return null;
  return typeof value[0] === 'number' ? Buffer.from(value as number[]).toString('latin1') : bytesOf(value[0]);
}

function entryOf(text: ByteString): Entry | null {
  try {
    const entry = JSON.parse(Buffer.from(text, 'latin1').toString()) as Entry;
    return 'MESSAGE' in entry || '__REALTIME_TIMESTAMP' in entry ? entry : null;
  } catch {
    return null;
  }
}

/** A record, if the journal took it from audit; else the message of some other program; null if it is no entry. */
export function readJournalEntry(text: ByteString, raw: ByteString): AuditRecord | Envelope | null {
  const entry = entryOf(text);
  if (!entry) return null;
  const name = bytesOf(entry._HOSTNAME);
  const host = name ? toText(name).slice(0, 255) : null;
  const message = bytesOf(entry.MESSAGE);
  const time = wallClock(
    Math.floor(Number(bytesOf(entry._SOURCE_REALTIME_TIMESTAMP ?? entry.__REALTIME_TIMESTAMP)) / 1000),
  );
  const [type, serial] = [bytesOf(entry._AUDIT_TYPE) ?? '', bytesOf(entry._AUDIT_ID) ?? ''];

  // Only journald sets fields that start with "_", so a program cannot pass its message off as the kernel's.
  if (!/^\d{4}$/.test(type) || !/^\d{1,10}$/.test(serial)) {
    const claimed = bytesOf(entry.SYSLOG_IDENTIFIER);
    const tag = claimed === 'audit' && entry._TRANSPORT !== 'audit' ? null : claimed;
    const local = time === null ? null : ({ date: [1970, 1, 1], order: 'ymd', ms: time, offset: 0 } as const);
    const unprivileged = (bytesOf(entry._UID) ?? '0') !== '0';
    return {
      host,
      tag: unprivileged && tag === 'audit' ? null : tag,
      local,
      message: message ?? '',
      unprivileged,
    };
  }
  const record = {
    ...newRecord(typeNamed(type), '', raw),
    host,
    time,
    serial: Number(serial),
    stamped: time !== null,
  };
  setText(record, (message ?? '').replace(/\n|\xc2\xa0/g, ' ').replace(/^\S+ */, ''));
  if (message === null)
    record.warning = `the journal left out a long ${record.type} record; export it with journalctl --all`;
  return record;
}
