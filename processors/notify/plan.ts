// Decides what to say of the alerts that are not as last told, and when. It is pure.
import type { Silence } from '../../schema/alert.ts';
import { SECOND } from '../../schema/time.ts';
import { chunksOf } from '../../store/alerts/inserts.ts';
import { silencesOver } from '../../store/alerts/listing.ts';
import type { Untold } from '../../store/alerts/outbox.ts';
import { grouped } from '../alerts/reconcile.ts';
import type { Notification } from './notification.ts';

export interface Timing {
  /** A rule's alerts wait until none has joined them for this long. Critical ones do not wait. */
  groupWaitMs: number;
  /** How long a tentative alert waits for the record that would correct it. */
  holdMs: number;
}

export interface Message {
  /** `muted` goes to nobody: it records that a silence covered the alerts from first to last. */
  status: Notification['status'] | 'muted';
  alerts: Untold[];
}

export const DEFAULT_GROUP_WAIT_MS = 30 * SECOND;
/** A steady trickle is sent after this many waits. */
const MAX_WAITS = 10;
const MAX_ALERTS = 2000;

function verdictOn(
  alert: Untold,
  silences: readonly Silence[],
  now: number,
): Message['status'] | { until: number } {
  if (alert.told === 'firing') return 'resolved';
  const [active] = silencesOver(silences, alert, now);
  if (active) return { until: Date.parse(active.until) };
  const covers = (time: number): boolean => silencesOver(silences, alert, time).length > 0;
  // A condition that outlasts its silence is news. So is anything that happened outside one.
  const muted =
    alert.kind === 'condition'
      ? alert.ended > 0 && covers(alert.ended) && covers(alert.live)
      : covers(alert.live);
  return muted ? 'muted' : 'firing';
}

/** The messages that are due, and when to look again if nothing else changes. */
export function plan(
  untold: readonly Untold[],
  silences: readonly Silence[],
  { groupWaitMs, holdMs }: Timing,
  now: number,
): { messages: Message[]; next: number } {
  let next = Infinity;
  const isDue = (time: number): boolean => {
    if (time > now) next = Math.min(next, time);
    return time <= now;
  };
  const ready = untold.flatMap((alert) => {
    const status = verdictOn(alert, silences, now);
    if (typeof status !== 'string') {
      next = Math.min(next, status.until);
      return [];
    }
    return alert.tentative && !isDue(alert.raised + holdMs) ? [] : { status, alert };
  });

  const groups = grouped(ready, ({ status, alert }) => `${status} ${alert.rule} ${alert.severity}`);
  const messages = [...groups.values()].flatMap((members) => {
    const [head] = members;
    const times = members.map(({ alert }) => Math.max(alert.raised, alert.acted)).sort((a, b) => a - b);
    const due = Math.min((times.at(-1) ?? 0) + groupWaitMs, (times[0] ?? 0) + MAX_WAITS * groupWaitMs);
    if (!head || (head.alert.severity !== 'critical' && !isDue(due))) return [];
    return chunksOf(
      members.map(({ alert }) => alert),
      MAX_ALERTS,
    ).map((alerts) => ({ status: head.status, alerts }));
  });
  // In the order of what happened, so that one window's end is not told after the next one's start.
  const timeOf = ({ status, alerts: [alert] }: Message): number =>
    (status === 'resolved' ? alert?.ended : alert?.first) ?? 0;
  return { messages: messages.sort((a, b) => timeOf(a) - timeOf(b)), next };
}
