// Reads a stored event's original lines again: to show it, or to join it with another sighting.
import { DAMAGED, type Access, type AuditEvent, type EventReader, type KeptEvent } from '../schema/event.ts';
import { toBytes, toText } from '../schema/text.ts';
import { mergeRecords } from './merge.ts';
import { decodeRecord, type DecodedRecord } from './normalize/decode.ts';
import { accessIn, inKernelOrder, normalize } from './normalize/event.ts';
import type { AuditRecord } from './parse/record.ts';
import { Scanner } from './parse/scanner.ts';
import { auditLogRecord } from './parse/stamp.ts';

export type { DecodedRecord };

function recordsOf(raw: string): AuditRecord[] {
  const records: AuditRecord[] = [];
  const scanner = new Scanner({ record: (record) => records.push(record), skip: () => undefined });
  for (const line of toBytes(raw).toString('latin1').split('\n')) scanner.push(line, 0);
  scanner.flush();
  return records;
}

/** Every field of every record, decoded. */
export function decodeRecords(raw: string): DecodedRecord[] {
  return recordsOf(raw).map(decodeRecord);
}

/** As the kernel would write it. audit2allow takes any word of a line for a field, so no logged text may be left bare. */
function avcBody({
  verdict,
  perms,
  pid,
  comm,
  path,
  name,
  source,
  target,
  tclass,
  permissive,
}: Access): string {
  const untrusted = (text: string): string =>
    /^[!#-[\]-~]*$/.test(text) ? `"${text}"` : toBytes(text).toString('hex').toUpperCase();
  const object = Object.entries({ comm, path, name }).map(([field, value]) =>
    value === null ? '' : ` ${field}=${untrusted(value)}`,
  );
  return (
    `avc:  ${verdict}  { ${perms.join(' ')} } for ${pid === null ? '' : ` pid=${pid}`}${object.join('')}` +
    ` scontext=${source?.unlabeled ?? source?.raw} tcontext=${target?.unlabeled ?? target?.raw} tclass=${tclass}` +
    (permissive === null ? '' : ` permissive=${Number(permissive)}`)
  );
}

/** Whether the record has bare text that a user chose, or a context that had to be mended. */
function misleads({ interpreted, body }: AuditRecord, { source, target }: Access): boolean {
  const asWritten = (context: Access['source']): boolean =>
    !context || body.includes(context.unlabeled ?? context.raw);
  return interpreted || body.includes(' cmdline=') || !asWritten(source) || !asWritten(target);
}

/**
 * The event as lines that audit2allow reads: audit.log's own lines as they are, other forms rewritten.
 * With `decisions`, access records at other positions of `event.accesses` are left out.
 */
export function auditLines(event: AuditEvent, decisions?: ReadonlySet<number>): string[] {
  const stamp = `audit(${((event.time ?? 0) / 1000).toFixed(3)}:${event.serial ?? 0})`;
  const wanted = event.accesses.filter((_access, at) => decisions?.has(at) ?? true).map(avcBody);
  return recordsOf(event.raw).flatMap((record) => {
    const access = accessIn(record, () => undefined);
    // An old kernel's path is in another record, so the two may differ in that.
    const same = (body: string): boolean =>
      access !== null && [body, body.replace(/ path=\S+/, '')].includes(avcBody(access));
    if (access && decisions) {
      const at = wanted.findIndex(same);
      if (at < 0) return [];
      wanted.splice(at, 1);
    }
    if (record.type === DAMAGED) return decisions ? [] : toText(record.raw);
    if (access?.lsm === 'selinux' && misleads(record, access))
      return access.source && access.target ? `type=AVC msg=${stamp}: ${avcBody(access)}` : [];
    const asLogged = !record.raw.includes('\n') && auditLogRecord(record.raw);
    return asLogged ? toText(record.raw) : `type=${record.type} msg=${stamp}: ${toText(record.body)}`;
  });
}

function restore(kept: KeptEvent): AuditEvent {
  const { raw, changes, gap, origin, warnings } = kept;
  const event = { ...normalize(kept, recordsOf(raw)), raw, changes, gap, origin, warnings };
  // A collector's own events have no stamp, and are not damaged for that.
  const own =
    (gap ?? origin) &&
    event.types[0] === DAMAGED &&
    warnings.length === 0 &&
    /^type=([A-Z_]+) /.exec(raw)?.[1];
  return own ? { ...event, types: [own] } : event;
}

function merge(kept: KeptEvent, seen: AuditEvent): AuditEvent | null {
  const records = kept.gap
    ? null
    : mergeRecords(inKernelOrder(recordsOf(kept.raw)), inKernelOrder(recordsOf(seen.raw)));
  if (!records) return null;
  return { ...normalize(kept, records), origin: kept.origin ?? seen.origin };
}

export const eventReader: EventReader = { restore, merge };
