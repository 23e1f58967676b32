import { isoTime } from '../../schema/json.ts';
import type { Actor, TimelineEntry } from '../../schema/mode.ts';
import type { ChangeRow } from '../../store/alerts/changes.ts';
import { actorOf, eventIdOf, type History } from './history.ts';
import { isInferred } from './windows.ts';

/** ` by alice through /usr/sbin/setenforce`, with as much as is known. */
export function byWhom({ auid, name, exe }: Actor): string {
  const user = name ?? (auid === null ? null : `login user ${auid}`);
  return `${user ? ` by ${user}` : ''}${exe ? ` through ${exe}` : ''}`;
}

const AUDIT_STATES: Record<string, string> = { 0: 'disabled', 1: 'enabled', 2: 'enabled and locked' };

function whatHappened({ kind, name, value }: ChangeRow): string {
  switch (kind) {
    case 'mode':
      return value === 'disabled' ? 'SELinux disabled' : `Set to ${value}`;
    case 'policy-load':
      return 'Policy loaded';
    case 'boolean':
      return `Boolean ${name} turned ${value}`;
    case 'config':
      return `Policy configuration changed (${`${name} ${value}`.trim()})`;
    case 'role':
      return `Role changed to ${value}`;
    case 'relabel':
      return value === 'failed' ? 'Relabeling failed' : 'Files relabeled';
    case 'system':
      return value === 'boot' ? 'Booted' : 'Shut down';
    case 'audit':
      if (name === 'enabled') return `Auditing ${AUDIT_STATES[value] ?? value}`;
      return name === 'daemon' ? `auditd ${value}` : `Audit rule ${value}`;
  }
}

/** Each change once, oldest first. A daemon's notice of a policy load is no entry: a boolean causes the same one. */
export function timelineOf({ host, rows, boots, periods }: History): TimelineEntry[] {
  const before = new Map(periods.map((period, at) => [period.opened, periods[at - 1]]));
  let booting = false;
  return rows.flatMap((row): TimelineEntry[] => {
    const { kind } = row;
    if (boots.starts.has(row)) booting = true;
    if (kind === 'system' || row.auid >= 0) booting = false;
    if (kind === 'mode' && !before.has(row)) return [];
    const inferred = isInferred(row);
    const earlier = before.get(row);
    const actor = row.witness === 'kernel' ? actorOf(row) : null;
    const summary = inferred ? `Found ${row.value} by a ${row.witness}` : whatHappened(row);
    return [
      {
        host,
        time: isoTime(row.ms),
        kind,
        name: row.name || null,
        value: row.value || null,
        previous:
          row.previous || (earlier?.closed === row && earlier.ending !== 'reboot' ? earlier.mode : null),
        summary: summary + (actor && kind !== 'system' ? byWhom(actor) : ''),
        actor,
        atBoot: boots.own.has(row) || (booting && kind === 'audit'),
        inferred,
        eventId: eventIdOf(row),
      },
    ];
  });
}
