// Takes one receiver's notifications from the outbox, in order, until each is delivered or given up.
import { messageOf } from '../../schema/errors.ts';
import { DAY, MINUTE, SECOND } from '../../schema/time.ts';
import type { Outbox, OutboxRow } from '../../store/alerts/outbox.ts';
import { RefusedError, type Notification } from './notification.ts';
import type { Receiver } from './receivers.ts';

export interface CourierContext {
  outbox: Outbox;
  /** This process, where others share the store. */
  owner: string;
  signal: AbortSignal;
  onAttempt(receiver: string, outcome: 'delivered' | 'retried' | 'failed', error: string): void;
}

const FIRST_RETRY = SECOND;
const SLOWEST_RETRY = MINUTE;
const GIVE_UP_AFTER = 3 * DAY;
/** A refused notification must not hold up those behind it for long. */
const TRIES_WHEN_REFUSED = 3;
/** Another process's notification is taken over once it is this late. It is longer than an attempt can take. */
const TAKEOVER = 15 * SECOND;
const AT_ONCE = 20;

async function attempt(
  receiver: Receiver,
  row: OutboxRow,
  { outbox, signal, onAttempt }: CourierContext,
): Promise<void> {
  row.attempts++;
  try {
    await receiver.send(JSON.parse(row.body) as Notification, signal);
    Object.assign(row, { state: 'delivered', error: '', body: '' });
  } catch (error) {
    if (signal.aborted) return;
    const now = Date.now();
    const refused = error instanceof RefusedError && row.attempts >= TRIES_WHEN_REFUSED;
    row.state = refused || now - row.created / 1000 > GIVE_UP_AFTER ? 'failed' : 'pending';
    row.error = messageOf(error);
    row.due = now + Math.min(SLOWEST_RETRY, FIRST_RETRY * 2 ** (row.attempts - 1));
  }
  await outbox.write([row]);
  onAttempt(receiver.name, row.state === 'pending' ? 'retried' : row.state, row.error);
}

/** Sends what is due, and returns when to look again. */
export async function deliver(receiver: Receiver, context: CourierContext): Promise<number> {
  const { outbox, owner, signal } = context;
  const rows = await outbox.pending(receiver.name, AT_ONCE);
  const readAt = Date.now();
  for (const row of rows) {
    const foreign = owner !== '' && row.owner !== owner;
    const due = row.due + (foreign ? TAKEOVER : 0);
    if (due > Date.now()) return due;
    // What was read is stale by now: another process may have taken the rest over.
    if (owner !== '' && Date.now() - readAt > SECOND) return 0;
    if (foreign || (owner !== '' && Date.now() - row.due > SECOND)) {
      await outbox.write([Object.assign(row, { owner, due: Date.now() })]);
    }
    await attempt(receiver, row, context);
    if (signal.aborted) return Infinity;
    if (row.state === 'pending') return row.due;
  }
  return rows.length === AT_ONCE ? 0 : Infinity;
}
