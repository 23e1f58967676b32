// Two sightings of one event: the same records in another form, or other parts of it.
import { DAMAGED } from '../schema/event.ts';
import { accessIn } from './normalize/event.ts';
import type { AuditRecord } from './parse/record.ts';

const KERNEL_ORDER = ['SYSCALL', 'BPRM_FCAPS', 'EXECVE', 'SOCKADDR', 'CWD', 'PATH', 'PROCTITLE'];
const ONE_OF_A_KIND = new Set(['SYSCALL', 'CWD', 'PROCTITLE', 'SOCKADDR']);

const exactKey = ({ type, body }: AuditRecord): string => `${type} ${body.replace(/ +/g, ' ').trim()}`;

/** What stays the same when ausearch interprets a record. */
function looseKey(record: AuditRecord): string {
  const access = accessIn(record, () => undefined);
  if (access)
    return [
      access.verdict,
      access.perms,
      access.source?.type,
      access.target?.type,
      access.tclass,
      access.details.ino,
    ].join(' ');
  return `${record.type} ${/^ ?(item=\d+|bool=\S+|a\d+\S*?=|argc)/.exec(record.body)?.[1] ?? ''}`;
}

/** Whether `part` is `whole` with its end cut off. */
function isCutFrom(part: AuditRecord, whole: AuditRecord): boolean {
  if (part.type === DAMAGED)
    return (
      (whole.fragment ?? whole.body).startsWith(part.fragment ?? part.raw) || whole.raw.startsWith(part.raw)
    );
  return part.type === whole.type && whole.body.startsWith(part.body);
}

/** For the records that have no identical counterpart. */
const MATCHERS: ((a: AuditRecord, b: AuditRecord) => boolean)[] = [
  (a, b) => isCutFrom(a, b) || isCutFrom(b, a),
  (a, b) =>
    a.type === b.type &&
    (a.interpreted || b.interpreted) &&
    (ONE_OF_A_KIND.has(a.type) || looseKey(a) === looseKey(b)),
];

/** The kernel's own words beat ausearch's, a whole record beats a cut one, and auditd's names add to it. */
function worth(record: AuditRecord): number {
  if (record.type === DAMAGED) return -1 / (1 + (record.fragment?.length ?? 0));
  if (record.interpreted || record.body === '') return record.body === '' ? 1 : 2;
  return (
    3 +
    exactKey(record).length * 4 +
    2 * (1 - 1 / (1 + record.enrichment.length)) +
    Number(!record.raw.startsWith('{'))
  );
}

/** Past this many pairs, only identical records are matched, so that a huge event cannot stall the store. */
const MAX_PAIRS = 40_000;

/** Each record as often as the sighting that has it more often. Null when `seen` adds nothing to `kept`. */
export function mergeRecords(
  kept: readonly AuditRecord[],
  seen: readonly AuditRecord[],
): AuditRecord[] | null {
  const merged = [...kept];
  const free = new Map<string, number[]>();
  const keyOf = (record: AuditRecord): string => (record.type === DAMAGED ? record.raw : exactKey(record));
  kept.forEach((record, at) => free.get(keyOf(record))?.push(at) ?? free.set(keyOf(record), [at]));
  let changed = false;
  const take = (at: number, record: AuditRecord): void => {
    if (worth(record) <= worth(kept[at] ?? record)) return;
    merged[at] = record;
    changed = true;
  };

  let added = seen.filter((record) => {
    const at = free.get(keyOf(record))?.shift();
    if (at !== undefined) take(at, record);
    return at === undefined;
  });
  const left = new Set([...free.values()].flat().sort((a, b) => a - b));
  for (const matches of left.size * added.length <= MAX_PAIRS ? MATCHERS : []) {
    added = added.filter((record) => {
      const at = [...left].find((index) => matches(kept[index] ?? record, record));
      if (at !== undefined && left.delete(at)) take(at, record);
      return at === undefined;
    });
  }
  if (!changed && added.length === 0) return null;

  const itemOf = (record: AuditRecord): number => Number(/^item=(\d+)/.exec(record.body)?.[1] ?? 0);
  // A stacked label stays behind the record that it belongs to.
  let rank = -1;
  const ranked = [...merged, ...added].map((record) => {
    if (!/^(subj|obj)_/.test(record.body)) rank = KERNEL_ORDER.indexOf(record.type) + itemOf(record) / 1e6;
    return { record, rank };
  });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ record }) => record);
}
