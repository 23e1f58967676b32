// From alerts to receivers. What is to be said follows from the stored alerts and the ledger of what has been
// said, so a process that is killed at any point picks up where it was.
import { randomUUID } from 'node:crypto';
import { EMPTY, merge, Subject, switchMap, timer, type Observable } from 'rxjs';
import type { Alert, Silence } from '../../schema/alert.ts';
import { messageOf } from '../../schema/errors.ts';
import { isoTime } from '../../schema/json.ts';
import { MINUTE, SECOND } from '../../schema/time.ts';
import { alertOf, Alerts } from '../../store/alerts/listing.ts';
import { LEDGER, Outbox, type OutboxRow } from '../../store/alerts/outbox.ts';
import type { Connection } from '../../store/connection.ts';
import { Documents, nextRevision } from '../../store/documents.ts';
import type { Loops } from '../alerts/loops.ts';
import { idOf } from '../alerts/reconcile.ts';
import { deliver, type CourierContext } from './courier.ts';
import { Lock } from './lock.ts';
import type { Notification } from './notification.ts';
import { DEFAULT_GROUP_WAIT_MS, plan, type Message, type Timing } from './plan.ts';
import type { Receiver } from './receivers.ts';

export interface NotifierOptions extends Pick<CourierContext, 'onAttempt'> {
  receivers: readonly Receiver[];
  /** Other processes use the store too. */
  shared: boolean;
  consoleUrl: string | undefined;
  groupWaitMs: number | undefined;
}

export interface ReceiverTest {
  receiver: string;
  type: string;
  error: string | null;
}

const SWEEP_MS = 30 * SECOND;
const SHARED_SWEEP_MS = 5 * SECOND;
const REMIND_MS = 2 * MINUTE;

/** Runs `work` on each trigger, and again at the time that it returns. */
function addTimed(loops: Loops, trigger$: Observable<unknown>, work: () => Promise<number>): void {
  const next$ = new Subject<number>();
  const due$ = next$.pipe(
    switchMap((time) => (time - Date.now() > SWEEP_MS ? EMPTY : timer(Math.max(0, time - Date.now())))),
  );
  loops.add(merge(due$, trigger$), async () => next$.next(await work()));
}

export class Notifier {
  readonly outbox: Outbox;
  private readonly alerts: Alerts;
  private readonly owner: string;
  private readonly timing: Timing;
  private readonly posted$ = new Subject<void>();

  constructor(
    private readonly db: Connection,
    private readonly options: NotifierOptions,
  ) {
    this.outbox = new Outbox(db);
    this.alerts = new Alerts(db);
    this.owner = options.shared ? randomUUID() : '';
    // Processes that saw different reports of one change need the time to agree on one alert.
    this.timing = {
      groupWaitMs: options.groupWaitMs ?? DEFAULT_GROUP_WAIT_MS,
      holdMs: options.shared ? 3000 : 500,
    };
  }

  async start(loops: Loops, changed$: Observable<unknown>): Promise<void> {
    const { receivers, shared, onAttempt } = this.options;
    const since = await this.notifyingSince();
    const sweeps$ = timer(0, shared ? SHARED_SWEEP_MS : SWEEP_MS);
    addTimed(loops, merge(sweeps$, changed$), () => this.compose(since, loops.signal));

    const context = { outbox: this.outbox, owner: this.owner, signal: loops.signal, onAttempt };
    for (const receiver of receivers) {
      let reminded = 0;
      addTimed(loops, merge(sweeps$, this.posted$), async () => {
        const next = await deliver(receiver, context);
        if (receiver.type === 'alertmanager' && next === Infinity && Date.now() - reminded > REMIND_MS) {
          reminded = Date.now();
          await this.remind(receiver, loops.signal);
        }
        return next;
      });
    }
  }

  /** Sends a made-up alert straight to each receiver, or to one, and reports how that went. */
  test(name?: string): Promise<ReceiverTest[]> {
    const [id, time] = [idOf(randomUUID()), isoTime(Date.now())];
    const alert: Alert = {
      id,
      key: id,
      rule: 'test',
      severity: 'info',
      host: null,
      time,
      last: time,
      status: 'firing',
      kind: 'occurrence',
      ended: null,
      withdrawn: false,
      summary: 'A test of this receiver',
      attack: [],
      details: {},
      search: null,
      live: true,
      silencedBy: null,
      actions: [],
    };
    const notification = this.notificationOf(id, 'firing', [alert]);
    const chosen = this.options.receivers.filter((receiver) => (name ?? receiver.name) === receiver.name);
    return Promise.all(
      chosen.map(async ({ name: receiver, type, send }) => {
        const error = await send(notification, new AbortController().signal).then(() => null, messageOf);
        return { receiver, type, error };
      }),
    );
  }

  private notificationOf(id: string, status: Notification['status'], alerts: readonly Alert[]): Notification {
    const base = this.options.consoleUrl?.replace(/\/+$/, '');
    const link = (name: string, value: string): string | null =>
      base ? `${base}/alerts?${name}=${encodeURIComponent(value)}` : null;
    const { rule = '', severity = 'info', key = '' } = alerts[0] ?? {};
    return {
      version: 1,
      id,
      status,
      rule,
      severity,
      time: isoTime(Date.now()),
      url: alerts.length === 1 ? link('id', key) : link('rule', rule),
      alerts: alerts.map((alert) => ({ ...alert, url: link('id', alert.key) })),
    };
  }

  /** When a receiver was first set up. What happened before then is not sent. */
  private async notifyingSince(): Promise<number> {
    const marks = new Documents<number>(this.db, 'notify-since');
    const since = await marks.get('');
    const now = Date.now();
    if (since === null) await marks.put('', now);
    return since ?? now;
  }

  /** Puts what is due in the outbox, and returns when to look again. */
  private async compose(since: number, signal: AbortSignal): Promise<number> {
    const look = async (): Promise<ReturnType<typeof plan> & { silences: Silence[] }> => {
      const untold = await this.outbox.untold(since);
      const silences = untold.length > 0 ? [...(await this.alerts.silences.list()).values()] : [];
      return { ...plan(untold, silences, this.timing, Date.now()), silences };
    };
    const first = await look();
    if (first.messages.length === 0) return first.next;

    const post = async ({ messages, silences }: typeof first, confirm?: () => void): Promise<void> => {
      const rows = messages.flatMap((message) => this.rowsOf(message, silences));
      confirm?.();
      await this.outbox.write(rows);
      this.posted$.next();
    };
    // One at a time, or two processes could put one alert in two different groups.
    if (this.owner)
      await new Lock(this.db, this.owner).hold(signal, async (confirm) => post(await look(), confirm));
    else await post(first);
    // An alert that had already ended is now to be told as resolved.
    return 0;
  }

  private rowsOf({ status: verdict, alerts }: Message, silences: readonly Silence[]): OutboxRow[] {
    const status = verdict === 'muted' ? 'resolved' : verdict;
    const id = idOf(verdict, ...alerts.flatMap(({ key, round }) => [key, round]));
    const common = {
      id,
      status,
      revision: 0,
      created: nextRevision(),
      owner: this.owner,
      due: Date.now(),
      attempts: 0,
      error: '',
    };
    const ledger: OutboxRow = {
      ...common,
      receiver: LEDGER,
      state: 'delivered',
      body: '',
      keys: alerts.map(({ key }) => key),
      rounds: alerts.map(({ round }) => round + 1),
      lives: alerts.map(({ live }) => live),
    };
    const shown = verdict === 'muted' ? [] : alerts.map((alert) => alertOf(alert, silences));
    const letters = this.options.receivers.flatMap(({ name, wants }): OutboxRow[] => {
      const wanted = shown.filter(wants);
      if (wanted.length === 0) return [];
      const body = JSON.stringify(this.notificationOf(id, status, wanted));
      return [
        {
          ...common,
          receiver: name,
          state: 'pending',
          body,
          keys: wanted.map(({ key }) => key),
          rounds: [],
          lives: [],
        },
      ];
    });
    return [ledger, ...letters];
  }

  /** Alertmanager forgets its alerts when it restarts, and expects to hear again of those that hold. */
  private async remind(receiver: Receiver, signal: AbortSignal): Promise<void> {
    const standing = (await this.outbox.standing()).map((alert) => alertOf(alert, [])).filter(receiver.wants);
    if (standing.length === 0) return;
    // The next reminder makes up for one that fails.
    await receiver.send(this.notificationOf('', 'firing', standing), signal).catch(() => undefined);
  }
}
