import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ParseOptions } from '../../ingest/parse/record.ts';
import { LogParser } from '../../ingest/parser.ts';
import { readPaths } from '../../ingest/read/paths.ts';
import { ReadReport } from '../../ingest/read/stream.ts';
import { eventReader } from '../../ingest/reread.ts';
import type { AuditEvent } from '../../schema/event.ts';
import { SHARED } from '../support/files.ts';

export const PUBLIC = join(SHARED, 'corpus/public');
export const CONTEXTS =
  'scontext=system_u:system_r:httpd_t:s0 tcontext=system_u:object_r:etc_t:s0 tclass=file';
export const DENIAL = `avc:  denied  { read } for  pid=7 comm="nginx" name="x" dev="vda" ino=5 ${CONTEXTS} permissive=0`;

export const record = (type: string, body: string, serial = 1) =>
  `type=${type} msg=audit(1760000000.100:${serial}): ${body}`;

export const userRecord = (type: string, text: string) =>
  record(type, `pid=1 uid=0 auid=4294967295 ses=4294967295 subj=system_u:system_r:init_t:s0 msg='${text}'`);

/** `log` has one character for each byte. The parser takes today to be 1 December 2025. */
export function parse(log: string | string[], options: ParseOptions = {}) {
  const parser = new LogParser(options, () => Date.UTC(2025, 11, 1));
  for (const line of [log].flat().join('\n').replace(/\n$/, '').split('\n')) parser.push(line);
  parser.flush();
  return { events: parser.take(), ...parser.stats };
}

export function only(log: string | string[], options: ParseOptions = {}) {
  const { events } = parse(log, options);
  if (events.length !== 1) throw new Error(`${events.length} events from:\n${[log].flat().join('\n')}`);
  return events[0]!;
}

export async function read(paths: string | string[], options: Parameters<typeof readPaths>[1] = {}) {
  const report = new ReadReport();
  const events: AuditEvent[] = [];
  for await (const group of readPaths([paths].flat(), options, report)) events.push(...group);
  return { events, report };
}

/** What the store holds after it has been given these events. */
export function stored(events: AuditEvent[]) {
  const byId = new Map<string, AuditEvent>();
  for (const event of events) {
    const kept = byId.get(event.id);
    byId.set(event.id, kept ? (eventReader.merge(kept, event) ?? kept) : event);
  }
  return [...byId.values()];
}

export const denials = (events: AuditEvent[], lsm = 'selinux') =>
  events
    .flatMap((event) => event.accesses)
    .filter((access) => access.lsm === lsm && access.verdict === 'denied');

export const bytesOf = (path: string) => readFileSync(path, 'latin1');

export const publicFiles = (pattern: RegExp) =>
  readdirSync(PUBLIC, { recursive: true, encoding: 'utf8' })
    .filter((name) => pattern.test(name))
    .sort();
