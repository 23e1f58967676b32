import { createInterface } from 'node:readline';
import type { AlertDetail } from '../../api/routes/alerts.ts';
import { chosen } from '../../api/list-parameters.ts';
import type { ReceiverTest } from '../../processors/notify/notifier.ts';
import {
  ALERT_STATUSES,
  atLeast,
  type Alert,
  type AlertAction,
  type Delivery,
  type Severity,
} from '../../schema/alert.ts';
import { InputError } from '../../schema/errors.ts';
import { printable } from '../../schema/text.ts';
import { matches } from '../../store/alerts/patterns.ts';
import { withClient, type Client } from '../client.ts';
import type { AlertOptions } from '../commands/alerts.ts';
import { printList } from '../output/list.ts';
import { print, printJson } from '../output/print.ts';
import { allPages } from './windows.ts';

const statusOf = ({ status, withdrawn, silencedBy }: Alert): string =>
  withdrawn ? 'withdrawn' : silencedBy ? `${status}, silenced` : status;

function printAlerts(alerts: readonly Alert[], options: AlertOptions): Promise<void> {
  return printList(alerts, options, 'No alerts.', {
    id: (alert) => alert.id,
    time: (alert) => alert.time,
    severity: (alert) => alert.severity,
    status: statusOf,
    rule: (alert) => alert.rule,
    summary: (alert) => alert.summary,
  });
}

async function follow(
  client: Client,
  { json, status, severity = 'info', rule = '*', host = '*' }: AlertOptions,
): Promise<void> {
  if ('runtime' in client)
    throw new InputError('--follow needs a running server; start one with "avocet serve"');
  const statuses = chosen('status', ALERT_STATUSES, status) ?? ALERT_STATUSES;
  let event = '';
  for await (const line of createInterface({ input: await client.stream('alerts/stream') })) {
    if (line.startsWith('event: ')) event = line.slice(7);
    if (event !== 'alert' || !line.startsWith('data: ')) continue;
    const alert = JSON.parse(line.slice(6)) as Alert;
    if (!statuses.includes(alert.status) || !atLeast(alert.severity, severity as Severity)) continue;
    if (!matches(alert.rule, rule) || !matches(alert.host ?? '', host)) continue;
    const cells = [alert.id, alert.time, alert.severity, statusOf(alert), alert.rule, alert.summary];
    await (json ? printJson(alert) : print(`${printable(cells.join('  '))}\n`));
  }
  throw new InputError('the server ended the stream');
}

export async function listAlerts(options: AlertOptions): Promise<void> {
  if (options.follow) return withClient(options, (client) => follow(client, options));
  const { status, severity, rule, host, since: from, until: to, limit } = options;
  const query = { status, severity, rule, host, from, to };
  const alerts = await withClient(options, (client) => allPages<Alert>(client, 'alerts', query, limit));
  await printAlerts(alerts.reverse(), options);
}

/** It may be pasted into a shell. */
function searchCommand({ search }: Alert): string | null {
  if (!search) return null;
  const period = `${search.from ? ` --since ${search.from}` : ''}${search.to ? ` --until ${search.to}` : ''}`;
  const query = `${search.q.startsWith('-') ? '-- ' : ''}'${search.q.replaceAll("'", "'\\''")}'`;
  return `avocet ${search.scope === 'denials' ? 'search' : 'events'}${period} ${query}`;
}

export async function showAlert(id: string, options: AlertOptions): Promise<void> {
  const alert = await withClient(options, (client) =>
    client.get<AlertDetail>(`alerts/${encodeURIComponent(id)}`),
  );
  if (options.json) return printJson(alert);
  const { summary, rule, severity, host, time, last, ended, attack, details, matches: count } = alert;
  const facts = [
    ...Object.entries({
      id: alert.id,
      rule,
      severity,
      status: statusOf(alert),
      host,
      time,
      last: last !== time && last,
      ended,
    }),
    ...Object.entries({
      'ATT&CK': attack.join(' '),
      ...details,
      matches: count?.toString(),
      evidence: searchCommand(alert),
    }),
    ...alert.actions.map(({ action, by, note, time: at }) => [
      action,
      `${at} by ${by}${note && `: ${note}`}`,
    ]),
    ...alert.deliveries
      .toReversed()
      .map(({ receiver, status, state, created }) => [
        'notification',
        `${created} ${status} to ${receiver}: ${state}`,
      ]),
  ];
  const lines = facts.flatMap(([name, value]) => (value ? `  ${String(name).padEnd(13)}${value}` : []));
  await print(`${[summary, ...lines].map(printable).join('\n')}\n`);
}

export async function actOnAlerts(
  action: AlertAction['action'],
  ids: string[],
  options: AlertOptions,
): Promise<void> {
  const body = { action, ids, note: options.note };
  const { items } = await withClient(options, (client) =>
    client.send<{ items: Alert[] }>('POST', 'alerts/actions', body),
  );
  await printAlerts(items, options);
}

export async function listDeliveries(options: AlertOptions): Promise<void> {
  const { state, limit } = options;
  const { items } = await withClient(options, (client) =>
    client.get<{ items: Delivery[] }>('deliveries', { state, limit }),
  );
  await printList(items.reverse(), options, 'No notifications.', {
    id: (delivery) => delivery.id,
    created: (delivery) => delivery.created,
    receiver: (delivery) => delivery.receiver,
    status: (delivery) => delivery.status,
    alerts: (delivery) => delivery.alerts.length,
    state: (delivery) => delivery.state,
    attempts: (delivery) => delivery.attempts,
    error: (delivery) => delivery.error,
  });
}

export async function testReceivers(name: string | undefined, options: AlertOptions): Promise<void> {
  const { items } = await withClient(options, (client) =>
    client.send<{ items: ReceiverTest[] }>('POST', 'receivers/test', { name }),
  );
  await printList(items, options, '', {
    receiver: (test) => test.receiver,
    type: (test) => test.type,
    result: (test) => test.error ?? 'sent',
  });
  if (items.some(({ error }) => error)) process.exitCode = 1;
}
