import { readFileSync } from 'node:fs';
import { atLeast, type Alert, type Severity } from '../../schema/alert.ts';
import { messageOf, UsageError } from '../../schema/errors.ts';
import { matches } from '../../store/alerts/patterns.ts';
import { alertmanager } from './alertmanager.ts';
import { TIMEOUT_MS, type Send } from './notification.ts';
import { slack } from './slack.ts';
import { syslog } from './syslog.ts';
import { webhook } from './webhook.ts';

export interface ReceiverSettings {
  name?: string;
  type: 'webhook' | 'slack' | 'alertmanager' | 'email' | 'syslog';
  url: string;
  secret?: string;
  token?: string;
  password?: string;
  caFile?: string;
  from?: string;
  to?: string[];
  severity?: Severity;
  rules?: string[];
  hosts?: string[];
}

export interface Receiver {
  name: string;
  type: ReceiverSettings['type'];
  wants(alert: Pick<Alert, 'rule' | 'severity' | 'host'>): boolean;
  send: Send;
}

const HTTP = ['http:', 'https:'];
const SCHEMES = {
  webhook: HTTP,
  slack: HTTP,
  alertmanager: HTTP,
  email: ['smtp:', 'smtps:'],
  syslog: ['udp:', 'tcp:', 'tls:'],
};

async function senderOf({
  type,
  url: address,
  secret,
  token,
  password,
  caFile,
  from,
  to,
}: ReceiverSettings): Promise<Send> {
  const url = URL.canParse(address) ? new URL(address) : null;
  if (!url?.hostname || !SCHEMES[type].includes(url.protocol)) {
    throw new Error(`its url must begin with ${SCHEMES[type].map((scheme) => `${scheme}//`).join(' or ')}`);
  }
  const ca = caFile ? readFileSync(caFile) : undefined;
  if (type === 'syslog') return syslog(url, ca);
  if (type !== 'email') return { webhook, slack, alertmanager }[type]({ url, token, ca }, secret);
  if (!from || !to?.length) throw new Error('it needs from and to');
  return (await import('./email.ts')).email({ url, from, to, password, ca });
}

/** Ends at the time limit or at `stop`, whether or not the sender heeds its signal. */
function bounded(send: Send): Send {
  return async (notification, stop) => {
    stop.throwIfAborted();
    const attempt = new AbortController();
    const abort = (): void => attempt.abort(new Error(`no answer in ${TIMEOUT_MS / 1000} s`));
    const aborted = new Promise((_, reject) =>
      attempt.signal.addEventListener('abort', () => reject(attempt.signal.reason)),
    );
    const timer = setTimeout(abort, TIMEOUT_MS);
    stop.addEventListener('abort', abort);
    try {
      await Promise.race([aborted, send(notification, attempt.signal)]);
    } finally {
      clearTimeout(timer);
      stop.removeEventListener('abort', abort);
    }
  };
}

export async function openReceivers(all: readonly ReceiverSettings[]): Promise<Receiver[]> {
  const receivers: Receiver[] = [];
  for (const settings of all) {
    const { type, name = type, severity: least = 'info', rules = ['*'], hosts = ['*'] } = settings;
    try {
      if (receivers.some((other) => other.name === name))
        throw new Error('another has that name; give each its own');
      const wants: Receiver['wants'] = ({ rule, severity, host }) =>
        atLeast(severity, least) &&
        rules.some((pattern) => matches(rule, pattern)) &&
        hosts.some((pattern) => matches(host ?? '', pattern));
      receivers.push({ name, type, wants, send: bounded(await senderOf(settings)) });
    } catch (error) {
      throw new UsageError(`the receiver ${name}: ${messageOf(error)}`);
    }
  }
  return receivers;
}
