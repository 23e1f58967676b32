// The quick lane: from state changes to windows, modes and their alerts. It reads no denials unless a window lacks its start.
import { copyChanges, hostsTouched, readChanges } from '../../store/alerts/changes.ts';
import { chunksOf, type Insert } from '../../store/alerts/inserts.ts';
import { readRecords, writeRecords } from '../../store/alerts/records.ts';
import { Windows } from '../../store/alerts/windows.ts';
import type { Connection } from '../../store/connection.ts';
import { historyOf } from '../windows/history.ts';
import { modeOf, windowsOf } from '../windows/windows.ts';
import type { Tuning } from './built-in.ts';
import { enabledHostRules, hostFindings } from './host-rules.ts';
import { grouped, reconcile } from './reconcile.ts';

const HOSTS_AT_ONCE = 500;

/** `onAlerts` is called as soon as any are written, ahead of the rest of the work. */
export async function hostPass(
  db: Connection,
  inserts: readonly Insert[],
  tuning: Tuning,
  onAlerts: () => void,
): Promise<void> {
  const changing = inserts.filter(({ changes }) => changes > 0);
  if (changing.length > 0) await copyChanges(db, changing);
  const store = new Windows(db);

  for (const hosts of chunksOf(await hostsTouched(db, inserts), HOSTS_AT_ONCE)) {
    const readAt = Date.now();
    const changes = grouped(await readChanges(db, hosts), ({ host }) => host);
    const histories = Array.from(changes, ([host, rows]) => historyOf(host, rows));
    const windows = await windowsOf(db, histories);
    const byHost = grouped(windows, ({ record }) => record.host);
    const findings = histories.flatMap((history) =>
      hostFindings(history, byHost.get(history.host) ?? [], tuning),
    );

    const stored = await readRecords(db, [{ rules: enabledHostRules(tuning), hosts }]);
    const rows = reconcile(stored, findings, readAt);
    // Windows go first, so that an alert never names one that is not there.
    await store.replace(
      hosts,
      windows.map(({ record }) => record),
    );
    await writeRecords(db, rows);
    if (rows.length > 0) onAlerts();

    const known = await store.modes.getMany(hosts);
    const modes = histories
      .map(modeOf)
      .filter((mode) => JSON.stringify(mode) !== JSON.stringify(known.get(mode.host)));
    await store.modes.putMany(modes.map((mode) => [mode.host, mode]));
  }
}
