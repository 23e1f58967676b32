import { isoTime } from '../../schema/json.ts';
import type { HostMode } from '../../schema/mode.ts';
import type { ChangeRow } from '../../store/alerts/changes.ts';
import { permissiveSince, type Position, type WindowRecord } from '../../store/alerts/windows.ts';
import type { Connection } from '../../store/connection.ts';
import { idOf } from '../alerts/reconcile.ts';
import { actorOf, eventIdOf, isMode, isReading, type History, type Period } from './history.ts';

export interface Window {
  record: WindowRecord;
  period: Period;
}

const positionOf = ({ ms, serial }: ChangeRow): Position => ({ ms, serial });

export const isInferred = (row: ChangeRow | null): boolean =>
  !row || isReading(row) || row.witness === 'process';

function recordOf(host: string, period: Period, since: number | undefined): WindowRecord | null {
  const { opened, closed, ending } = period;
  const named = opened ?? closed;
  if (!named) return null;
  return {
    id: idOf('window', host, named.ms, named.serial, named.variant, Number(!opened)),
    host,
    start: since === undefined ? positionOf(named) : { ms: since, serial: 0 },
    end: closed && positionOf(closed),
    startInferred: isInferred(opened),
    endInferred: ending === 'unseen' || (closed !== null && isInferred(closed)),
    actor: actorOf(opened),
    endActor: ending === 'change' ? actorOf(closed) : null,
    openedBy: named.witness,
    closedBy: ending === 'reboot' ? 'reboot' : (closed?.witness ?? null),
    startEvent: opened && eventIdOf(opened),
    endEvent: closed && eventIdOf(closed),
    backdated: !opened,
  };
}

/** The permissive periods of these hosts. */
export async function windowsOf(db: Connection, histories: readonly History[]): Promise<Window[]> {
  const periods = histories.flatMap(({ host, periods: all }) =>
    all.filter(({ mode }) => mode === 'permissive').map((period) => ({ host, period })),
  );
  const unopened = periods.filter(({ period }) => !period.opened);
  const found = await permissiveSince(
    db,
    unopened.map(({ host, period: { after, closed } }) => ({
      host,
      start: after ? positionOf(after.row) : { ms: 1, serial: 0 },
      end: closed && positionOf(closed),
      fromFirstEvent: !after?.enforcing,
    })),
  );
  const since = new Map(unopened.map(({ period }, at) => [period, found[at]]));
  return periods.flatMap(({ host, period }) => {
    const record = recordOf(host, period, since.get(period));
    return record ? { record, period } : [];
  });
}

export function modeOf({ host, rows, periods }: History): HostMode {
  const configured = rows.findLast(({ witness }) => witness === 'snapshot')?.configured;
  const last = periods.at(-1);
  const report = last?.closed ?? last?.opened;
  return {
    host,
    mode: !last || last.closed ? 'unknown' : last.mode,
    since: isoTime(report?.ms ?? null),
    witness: last?.closed ? 'reboot' : (report?.witness ?? null),
    configured: isMode(configured) ? configured : null,
  };
}
