import { Counter, Gauge } from 'prom-client';
import { BUILT_IN_NAMES, DEFAULT_TUNING, type Tuning } from '../../processors/alerts/built-in.ts';
import { Evaluator } from '../../processors/alerts/evaluator.ts';
import { Loops } from '../../processors/alerts/loops.ts';
import { RuleBook } from '../../processors/alerts/rule-book.ts';
import type { Notifier } from '../../processors/notify/notifier.ts';
import { messageOf, UsageError } from '../../schema/errors.ts';
import { parseDuration, SECOND } from '../../schema/time.ts';
import type { Runtime } from '../runtime.ts';
import type { Settings } from '../settings/load.ts';
import type { FeatureFactory } from './feature.ts';

type AlertSettings = Settings['alerts'];

function duration(
  alerts: AlertSettings,
  key: 'learningPeriod' | 'burstPeriod' | 'groupWait',
): number | undefined {
  try {
    return alerts[key] === undefined ? undefined : parseDuration(alerts[key]);
  } catch (error) {
    throw new UsageError(`the setting alerts.${key}: ${messageOf(error)}`);
  }
}

function tuningOf(alerts: AlertSettings): Tuning {
  const {
    disable = [],
    severity = {},
    permissiveDomains = [],
    sensitiveTypes = DEFAULT_TUNING.sensitiveTypes,
  } = alerts;
  const unknown = [...disable, ...Object.keys(severity)].find(
    (name) => !BUILT_IN_NAMES.some((known) => known === name),
  );
  if (unknown)
    throw new UsageError(`no built-in rule is named ${unknown}; there are: ${BUILT_IN_NAMES.join(', ')}`);
  const { burst, learningMs } = DEFAULT_TUNING;
  const periodMs = duration(alerts, 'burstPeriod') ?? burst.periodMs;
  if (periodMs < SECOND) throw new UsageError('the setting alerts.burstPeriod must be at least 1s');
  return {
    disable,
    severity,
    sensitiveTypes,
    permissiveDomains,
    learningMs: duration(alerts, 'learningPeriod') ?? learningMs,
    burst: { threshold: alerts.burstThreshold ?? burst.threshold, periodMs },
  };
}

async function openNotifier(
  { settings: { alerts }, store, metrics, log }: Runtime,
  shared: boolean,
): Promise<Notifier> {
  const { openReceivers } = await import('../../processors/notify/receivers.ts');
  const { Notifier } = await import('../../processors/notify/notifier.ts');
  const receivers = await openReceivers(alerts.receivers ?? []);
  const attempts = new Counter({
    name: 'avocet_notifications_total',
    help: 'Attempts to notify',
    labelNames: ['receiver', 'outcome'],
    registers: [metrics],
  });
  const notifier = new Notifier(store.db, {
    receivers,
    shared,
    consoleUrl: alerts.consoleUrl,
    groupWaitMs: duration(alerts, 'groupWait'),
    onAttempt(receiver, outcome, error) {
      attempts.inc({ receiver, outcome });
      if (outcome === 'retried') log.warn({ receiver, error }, 'could not notify; will try again');
      if (outcome === 'failed') log.error({ receiver, error }, 'gave up a notification');
    },
  });
  new Gauge({
    name: 'avocet_notifications_pending',
    help: 'Notifications in the outbox',
    labelNames: ['receiver'],
    registers: [metrics],
    async collect() {
      // The other metrics are most wanted when the store is away.
      const counts = await notifier.outbox.pendingCounts().catch(() => null);
      if (counts) for (const { name } of receivers) this.set({ receiver: name }, counts.get(name) ?? 0);
    },
  });
  return notifier;
}

export const alertsFeature: FeatureFactory = (runtime) => {
  const { settings, store, intake, log, purpose } = runtime;
  const { evaluate = true, rules: paths = [], receivers = [] } = settings.alerts;
  const shared = 'url' in settings.clickhouse;
  const warn = (message: string): void => log.warn(message);
  const book = new RuleBook(store.db, tuningOf(settings.alerts), { paths, writes: evaluate, warn });
  const evaluator = new Evaluator(store.db, intake, book, warn);
  const loops = new Loops((error) => log.error(error, 'alerting failed; will try again'));
  const settle = async (): Promise<void> => (evaluate ? evaluator.settle() : undefined);
  let opening: Promise<Notifier> | undefined;
  const notifier = (): Promise<Notifier> => (opening ??= openNotifier(runtime, shared));

  return {
    settle,
    async routes(api) {
      const { alertingRoutes } = await import('../../api/routes/alerting.ts');
      // With no server running, an import that was cut short has left its alerts to the next command.
      const catchUp = purpose === 'command' && !shared ? settle : undefined;
      alertingRoutes(api, { store, intake, book, changed$: evaluator.changed$, notifier, catchUp });
    },
    async start() {
      await book.load();
      if (!evaluate) return;
      if (receivers.length > 0) await (await notifier()).start(loops, evaluator.changed$);
      evaluator.start(loops, shared);
    },
    async reload() {
      const { length } = await book.load();
      if (!book.error) log.info({ rules: length }, 'read the rule files');
    },
    stop: () => loops.stop(),
  };
};
