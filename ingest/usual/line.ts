// Nearly every line of an audit.log has a layout that the kernel has kept for years. One pass over its bytes reads
// it several times faster than the general reader, and gives exactly what that would, or else null.
import type { ByteString } from '../../schema/text.ts';
import { wallClock } from '../parse/clock.ts';
import { newRecord, type AuditRecord } from '../parse/record.ts';
import { typeNamed } from '../parse/stamp.ts';
import type { Chunk } from './chunk.ts';
import { Cursor, literal, MAX_USUAL_LINE } from './cursor.ts';
import { readerFor } from './records.ts';
import { SpanCache } from '../../schema/span-cache.ts';
import { HOSTS } from './spans.ts';

const [NODE, TYPE, NEXT_TYPE] = [literal('node='), literal('type='), literal(' type=')];
const [STAMP, DOT, COLON, STAMP_END] = [literal(' msg=audit('), literal('.'), literal(':'), literal('): ')];
const MAX_SERIAL = 2 ** 32;

const TYPES = new SpanCache((name) => {
  const read = /^[A-Z_]{1,64}$/.test(name) ? readerFor(name) : null;
  return read && { name: typeNamed(name), read };
}, 256);

const cursor = new Cursor();

export function usualRecord(line: ByteString, chunk: Chunk | null = null, start = 0): AuditRecord | null {
  if (line.length > MAX_USUAL_LINE) return null;
  cursor.load(line, chunk, start);
  const host = cursor.take(NODE) ? cursor.word(HOSTS) : null;
  cursor.expect(host === null ? TYPE : NEXT_TYPE);
  const type = cursor.word(TYPES);
  if (cursor.failed) return null;
  const time = wallClock(cursor.number(STAMP, 10) * 1000 + cursor.number(DOT, 3));
  const serial = cursor.number(COLON);
  cursor.expect(STAMP_END);
  const at = cursor.at - cursor.start;
  const end = cursor.end - cursor.start;
  const usual = time === null || serial >= MAX_SERIAL || cursor.failed ? null : type.read(cursor);
  if (!usual) return null;
  const record = newRecord(type.name, line.slice(at, end), line);
  record.host = host;
  record.time = time;
  record.serial = serial;
  record.stamped = true;
  if (end < line.length) record.enrichment = line.slice(end + 1);
  record.usual = usual;
  record.chunk = chunk;
  record.start = start;
  return record;
}
