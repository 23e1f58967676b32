// One real change is reported by the kernel, by each daemon, by a callback and by a snapshot. This keeps the best report.
import { SECOND } from '../../schema/time.ts';
import type { ChangeRow } from '../../store/alerts/changes.ts';
import type { Boots } from './boots.ts';

/** How far apart the reports of one change can be stamped. */
export const ECHO_MS = 5 * SECOND;
/** Syslog stamps whole seconds, and on arrival. */
const COPY_MS = 2 * SECOND;

/** Whether any of the rows, which are in order of time, lies from `from` to `to` and passes the test. */
export function anyBetween(
  rows: readonly ChangeRow[],
  from: number,
  to: number,
  test: (row: ChangeRow) => boolean = () => true,
): boolean {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((rows[middle]?.ms ?? 0) < from) low = middle + 1;
    else high = middle;
  }
  for (let row; (row = rows[low]) && row.ms <= to; low++) if (test(row)) return true;
  return false;
}

/** Drops a record that came through syslog without its stamp when it also came with it. */
export function withoutCopies(rows: readonly ChangeRow[]): ChangeRow[] {
  const stamped = rows.filter(({ witness, serial }) => witness === 'kernel' && serial >= 0);
  return rows.filter((row) => {
    if (row.witness !== 'kernel' || row.serial >= 0) return true;
    const same = ({ kind, name, value }: ChangeRow): boolean =>
      kind === row.kind && name === row.name && value === row.value;
    return !anyBetween(stamped, row.ms - COPY_MS, row.ms + COPY_MS, same);
  });
}

/** The reports of a mode that only repeat a better one. */
export function findEchoes(rows: readonly ChangeRow[], { starts }: Boots): Set<ChangeRow> {
  const reports = rows.filter(({ kind }) => kind === 'mode');
  const kernel = reports.filter(({ witness }) => witness === 'kernel');
  const vouched = reports.filter(({ witness }) => witness === 'kernel' || witness === 'collector');
  const echoes = new Set<ChangeRow>();
  const counts = new Map<string, number>();
  const count = (key: string): number => counts.set(key, (counts.get(key) ?? 0) + 1).get(key) ?? 0;

  for (const row of rows) {
    if (starts.has(row)) counts.clear();
    if (row.kind !== 'mode') continue;
    const near = (better: ChangeRow[], test?: (other: ChangeRow) => boolean): boolean =>
      anyBetween(better, row.ms - ECHO_MS, row.ms + ECHO_MS, test);
    const agrees = ({ value }: ChangeRow): boolean => value === row.value;
    let echo = false;
    if (row.witness === 'kernel') count(row.value);
    else if (row.witness === 'collector') echo = near(kernel, agrees);
    // A daemon may notice only at its next access check, hours later, but it notices each change once.
    else if (row.witness === 'process')
      echo = count(`${row.pid} ${row.value}`) <= (counts.get(row.value) ?? 0) || near(vouched, agrees);
    // A reading taken around a change may be of either side of it.
    else echo = row.value !== 'disabled' && near(vouched);
    if (echo) echoes.add(row);
  }
  return echoes;
}
