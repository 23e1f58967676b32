// A snapshot shows one moment. The audit events between it and a denial tell what differed at the denial.
import type { AuditEvent, Change } from '../../schema/event.ts';
import { quoteValue } from '../../store/query/syntax.ts';
import type { Store } from '../../store/store.ts';

export interface Interval {
  /** The booleans that had another value at the denial, or were set on the way. */
  booleans: Map<string, boolean>;
  /** The time of the policy load or boot nearest to the denial, if there was one. */
  reloaded: number | null;
  /** There were too many changes to read them all. */
  cut: boolean;
}

type Moment = Pick<AuditEvent, 'serial'> & { host: string; time: number };

const MAX_EVENTS = 2000;

function reloads({ kind, notice, value }: Change): boolean {
  // Daemons also give notice of a "load" when a boolean changes.
  return (kind === 'policy-load' && !notice) || (kind === 'system' && value === 'boot');
}

export async function changesBetween(store: Store, denial: Moment, snapshotTime: number): Promise<Interval> {
  const earlier = snapshotTime <= denial.time;
  const filter = {
    q: `host:${quoteValue(denial.host)} change:(boolean OR policy-load OR system)`,
    from: Math.min(snapshotTime, denial.time),
    to: Math.max(snapshotTime, denial.time) + 1,
  };
  // Outwards from the denial, so the first word on each boolean is the one that counts.
  const { items, next } = await store.search.events(filter, {
    limit: MAX_EVENTS,
    order: earlier ? 'desc' : 'asc',
  });
  const interval: Interval = { booleans: new Map(), reloaded: null, cut: next !== null };
  for (const event of items) {
    if (event.host !== denial.host || event.origin?.selfReported) continue;
    if (event.time === denial.time && (event.serial ?? 0) < (denial.serial ?? 0) !== earlier) continue;
    for (const change of event.changes) {
      if (reloads(change)) interval.reloaded ??= event.time;
      const value = earlier ? change.value : change.previous;
      if (change.kind === 'boolean' && change.name && value && !interval.booleans.has(change.name))
        interval.booleans.set(change.name, value === 'on');
    }
  }
  return interval;
}
