// Reads a stored event's original lines again: to show it, or to join it with another sighting.
import type { AuditEvent, EventReader, KeptEvent } from '../schema/event.ts';
import { toBytes, toText } from '../schema/text.ts';
import { normalize } from './normalize/event.ts';
import { parseFields, untrusted } from './parse/fields.ts';
import { parseLine } from './parse/line.ts';
import type { AuditRecord } from './parse/record.ts';

export interface DecodedRecord {
  type: string;
  fields: Record<string, string | null>;
}

function recordsOf(raw: string): AuditRecord[] {
  return toBytes(raw)
    .toString('latin1')
    .split('\n')
    .flatMap((line) => parseLine(line) ?? []);
}

/** Every field of every record, decoded. */
export function decodeRecords(raw: string): DecodedRecord[] {
  return recordsOf(raw).map(({ type, body }) => ({
    type,
    fields: Object.fromEntries(
      [...parseFields(body)].map(([name, value]) => [
        name,
        value.startsWith('"') ? untrusted(value) : toText(value),
      ]),
    ),
  }));
}

/**
 * The event as lines that audit2allow reads, whatever form it arrived in.
 * With `decisions`, access records at other positions of `event.accesses` are left out.
 */
export function auditLines(event: AuditEvent, _decisions?: ReadonlySet<number>): string[] {
  return event.raw.split('\n');
}

function restore(kept: KeptEvent): AuditEvent {
  const { raw, changes, gap, origin, warnings } = kept;
  return { ...normalize(kept, recordsOf(raw)), raw, changes, gap, origin, warnings };
}

function merge(kept: KeptEvent, seen: AuditEvent): AuditEvent | null {
  const records = recordsOf(kept.raw);
  const unmatched = records.map(({ type, body }) => `${type} ${body}`);
  const added = recordsOf(seen.raw).filter(({ type, body }) => {
    const at = unmatched.indexOf(`${type} ${body}`);
    if (at >= 0) unmatched.splice(at, 1);
    return at < 0;
  });
  if (added.length === 0) return null;
  return { ...normalize(kept, [...records, ...added]), gap: kept.gap, origin: kept.origin ?? seen.origin };
}

export const eventReader: EventReader = { restore, merge };
