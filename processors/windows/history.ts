// A host's modes over time, from all of its changes at once. So the order of their arrival cannot matter.
import { eventId, UNKNOWN_HOST } from '../../schema/event-id.ts';
import type { Actor, Mode } from '../../schema/mode.ts';
import { MINUTE } from '../../schema/time.ts';
import type { ChangeRow } from '../../store/alerts/changes.ts';
import { byInit, findBoots, isSystem, type Boots } from './boots.ts';
import { findEchoes, withoutCopies } from './echoes.ts';

/** A time in which a host was in one mode. */
export interface Period {
  mode: Mode;
  /** The report that began it. Null when only its end was logged; it then began after `after`. */
  opened: ChangeRow | null;
  after: { row: ChangeRow; enforcing: boolean } | null;
  closed: ChangeRow | null;
  /** `unseen`: the closing report shows that it had ended, but is not of that change. */
  ending: 'change' | 'reboot' | 'unseen' | null;
  /** The time of its first report that was not imported, or 0. */
  live: number;
  /** More than a process's own word says so. */
  vouched: boolean;
}

export interface History {
  host: string;
  rows: ChangeRow[];
  boots: Boots;
  periods: Period[];
}

/** A collector can outlive the record of a shutdown by this long. */
const SHUTTING_DOWN = 2 * MINUTE;

export const isMode = (value: unknown): value is Mode =>
  value === 'enforcing' || value === 'permissive' || value === 'disabled';

export const isReading = ({ witness }: ChangeRow): boolean =>
  witness === 'heartbeat' || witness === 'snapshot';

export function eventIdOf(row: ChangeRow): string | null {
  const { host, ms, serial, variant } = row;
  if (isReading(row)) return null;
  return eventId({
    host: host === UNKNOWN_HOST ? null : host,
    time: ms,
    serial: serial < 0 ? null : serial,
    variant,
  });
}

/** A notice names the process that noticed, which is not the one that acted. */
export function actorOf(row: ChangeRow | null): Actor {
  if (row?.witness !== 'kernel') return { auid: null, name: null, exe: null };
  return { auid: row.auid < 0 ? null : row.auid, name: row.login || null, exe: row.exe || null };
}

/** `changes` are one host's, in order of time. */
export function historyOf(host: string, changes: readonly ChangeRow[]): History {
  const rows = withoutCopies(changes);
  const boots = findBoots(rows);
  const echoes = findEchoes(rows, boots);
  const periods: Period[] = [];
  let after: Period['after'] = null;
  let shutdown = -Infinity;

  const current = (): Period | undefined => (periods.at(-1)?.closed ? undefined : periods.at(-1));
  const close = (closed: ChangeRow, ending: Period['ending']): void =>
    void Object.assign(current() ?? {}, { closed, ending });
  const open = (mode: Mode, opened: ChangeRow | null, report: ChangeRow): void =>
    void periods.push({
      mode,
      opened,
      after,
      closed: null,
      ending: null,
      live: report.live ? report.ms : 0,
      vouched: report.witness !== 'process',
    });

  for (const row of rows) {
    const down = isSystem(row, 'shutdown');
    if (down || boots.starts.has(row)) {
      // It takes a boot to disable SELinux, and another need not bring it back.
      if (current()?.mode !== 'disabled') close(row, 'reboot');
      after = { row, enforcing: false };
      shutdown = down ? row.ms : -Infinity;
    }
    const { value: mode, witness } = row;
    if (row.kind !== 'mode' || !isMode(mode)) continue;
    if (isReading(row) && row.ms - shutdown < SHUTTING_DOWN) continue;
    // A host that runs another LSM has not disabled SELinux.
    if (witness === 'heartbeat' && mode === 'disabled' && periods.length === 0) continue;

    const period = current();
    // The kernel logs only real changes, so two in one direction mean that a record between them is missing.
    const changed = witness === 'kernel' && mode !== 'disabled' && row.previous !== mode;
    if (period?.mode === mode && !(changed && (mode === 'permissive' || !byInit(row)))) {
      if (row.live && !period.live) period.live = row.ms;
      period.vouched ||= witness !== 'process';
    } else if (echoes.has(row)) {
      continue;
    } else if (witness === 'process' && period?.vouched && mode === 'enforcing') {
      // Any process that may write to the audit log could say so.
      continue;
    } else {
      if (changed && mode === 'enforcing' && period?.mode !== 'permissive' && !byInit(row)) {
        close(row, 'unseen');
        open('permissive', null, row);
      }
      close(row, current()?.mode === mode || isReading(row) ? 'unseen' : 'change');
      open(mode, row, row);
    }
    if (witness !== 'process') after = { row, enforcing: mode === 'enforcing' };
  }
  return { host, rows, boots, periods };
}
