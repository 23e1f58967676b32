import { isoTime } from '../../schema/json.ts';
import { DAY } from '../../schema/time.ts';
import { postJson, type Endpoint } from './http.ts';
import { lineOf, outcomeOf, type LinkedAlert, type Notification, type Send } from './notification.ts';

/**
 * Alertmanager resolves an alert by itself at `endsAt`. A condition must outlast any outage of ours;
 * an occurrence may drop off its board after a day.
 */
const LIFETIMES = { condition: 30 * DAY, occurrence: DAY };

function postable(alert: LinkedAlert, status: Notification['status'], now: number): object {
  const { rule, severity, host, key, kind, summary, details, attack, search, url } = alert;
  const texts = {
    ...details,
    summary,
    query: search?.q,
    attack: attack.join(' '),
    outcome: status === 'resolved' && outcomeOf(alert),
  };
  return {
    // The labels are its identity there, so they hold nothing that a late event can correct.
    labels: { alertname: rule, severity, ...(host && { host: lineOf(host) }), avocet_key: key },
    annotations: Object.fromEntries(
      Object.entries(texts).flatMap(([name, text]) => (text ? [[name, lineOf(text, 2000)]] : [])),
    ),
    // A host's clock can be ahead, and a start after the end is refused.
    startsAt: isoTime(Math.min(Date.parse(alert.time), now - 1)),
    endsAt: isoTime(status === 'resolved' ? now : now + LIFETIMES[kind]),
    generatorURL: url ?? undefined,
  };
}

export function alertmanager(endpoint: Endpoint): Send {
  const url = new URL(endpoint.url);
  url.pathname = `${url.pathname.replace(/(\/api\/v2\/alerts)?\/*$/, '')}/api/v2/alerts`;
  return ({ alerts, status }, signal) => {
    const now = Date.now();
    return postJson(
      { ...endpoint, url },
      JSON.stringify(alerts.map((alert) => postable(alert, status, now))),
      signal,
    );
  };
}
