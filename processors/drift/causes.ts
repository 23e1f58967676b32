// What audit events tell: who made a difference, and the state of a host that has no snapshot.
import type { Difference, Finding, FindingCause, FindingKind } from '../../schema/drift.ts';
import { isoTime } from '../../schema/json.ts';
import { readCauses, type ChangeRow } from '../../store/alerts/changes.ts';
import type { Connection } from '../../store/connection.ts';
import { inChunks } from '../../store/drift/chunks.ts';
import { grouped } from '../alerts/reconcile.ts';
import { byInit, isSystem } from '../windows/boots.ts';
import { actorOf, eventIdOf } from '../windows/history.ts';
import type { Baseline } from './baseline.ts';
import { byRisk, differenceOf } from './difference.ts';

/** These take effect through a policy load. */
const LOADED_KINDS: readonly FindingKind[] = [
  'policy',
  'policy-mismatch',
  'module',
  'permissive-domain',
  'capability',
];

/** Each host's own audit records of changes, oldest first. Notices name who noticed, not who acted. */
export async function recordedChanges(
  db: Connection,
  hosts: Iterable<string>,
  time: number,
): Promise<Map<string, ChangeRow[]>> {
  const rows = await inChunks(hosts, (some) => readCauses(db, some, time));
  return grouped(rows, ({ host }) => host);
}

function causeOf(row: ChangeRow, certain: boolean): FindingCause {
  return { time: isoTime(row.ms), eventId: eventIdOf(row) ?? '', ...actorOf(row), certain };
}

/**
 * `first` is the first snapshot that shows the difference, and `before` the last that did not.
 * The cause lies between them.
 */
export function dated(
  difference: Difference,
  rows: readonly ChangeRow[],
  first: number,
  before: number | null,
): Finding {
  const { id, kind, name, expected, actual, severity, summary, tie, examples } = difference;
  const between = rows.filter(({ ms }) => ms <= first && ms > (before ?? 0));
  let cause: FindingCause | null = null;
  if (LOADED_KINDS.includes(kind)) {
    const loads = between.filter((row) => row.kind === 'policy-load' && !byInit(row));
    const last = loads.at(-1);
    if (last) cause = causeOf(last, before !== null && loads.length === 1);
  } else if (kind === 'mode' || kind === 'mode-mismatch' || kind === 'boolean') {
    const last = between.findLast((row) =>
      kind === 'boolean' ? row.kind === kind && row.name === name : row.kind === 'mode',
    );
    if (last?.value === actual) cause = causeOf(last, true);
  }
  const since = cause?.time ?? isoTime(first);
  // A fleet has tens of thousands, and a spread that adds fields is ten times slower.
  return { id, kind, name, expected, actual, severity, summary, tie, examples, since, cause, accepted: null };
}

/** Without a baseline's word on a value, the host's own value before the change is expected. */
export function findingsInLog(all: readonly ChangeRow[], baseline: Baseline): Finding[] {
  // A boot undoes all that was not made persistent. systemd sets the mode and loads the policy before it logs one.
  const boot = all.findLastIndex(
    (row) => isSystem(row, 'shutdown') || (row.kind === 'policy-load' && byInit(row)),
  );
  const rows = all.slice(boot + 1).filter(({ kind }) => kind === 'mode' || kind === 'boolean');
  const findings: Finding[] = [];
  for (const changes of grouped(rows, ({ kind, name }) => `${kind} ${name}`).values()) {
    const [first, last] = [changes[0], changes.at(-1)];
    if (!first || !last) continue;
    const [kind, name] =
      last.kind === 'mode' ? (['mode', 'running'] as const) : (['boolean', last.name] as const);
    const leaders = baseline[kind]?.get(name) ?? [kind === 'mode' ? 'enforcing' : first.previous];
    if (leaders.includes(last.value)) continue;
    findings.push(
      dated(
        differenceOf({ kind, name, expected: leaders[0] || null, actual: last.value }),
        changes,
        last.ms,
        null,
      ),
    );
  }
  return findings.sort(byRisk);
}

export function notesOnLog(rows: readonly ChangeRow[]): string[] {
  const load = rows.findLast((row) => row.kind === 'policy-load' && !byInit(row));
  const who = load?.login || load?.exe;
  return [
    'There is no snapshot, so only the changes in its log were compared.',
    ...(load
      ? [`A policy was loaded at ${isoTime(load.ms)}${who ? ` by ${who}` : ''}. No record says which.`]
      : []),
  ];
}
