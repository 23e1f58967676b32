import type { Alert, Severity } from '../../schema/alert.ts';
import { printable } from '../../schema/text.ts';

export interface LinkedAlert extends Alert {
  /** Its page in the console, when alerts.consoleUrl is set. */
  url: string | null;
}

/** One message about alerts of one rule. It is the body of a webhook, and what the outbox keeps. */
export interface Notification {
  version: 1;
  /** The same for every attempt and every receiver. */
  id: string;
  status: 'firing' | 'resolved';
  rule: string;
  severity: Severity;
  time: string;
  url: string | null;
  alerts: LinkedAlert[];
}

/** Sends a notification, or throws. */
export type Send = (notification: Notification, signal: AbortSignal) => Promise<void>;

/** The receiver will never take this notification, though it may take the next. */
export class RefusedError extends Error {}

export const TIMEOUT_MS = 10_000;
const MAX_LINES = 20;
const MAX_LINE = 400;

/** Log text as one bounded line, which can neither start another nor reorder itself. */
export function lineOf(text: string, most = MAX_LINE): string {
  const characters = [...printable(text)];
  return characters.length > most ? `${characters.slice(0, most - 1).join('')}…` : characters.join('');
}

/** It holds no log text. */
export function titleOf({ status, severity, rule, alerts }: Notification): string {
  const hosts = new Set(alerts.flatMap(({ host }) => host ?? [])).size;
  const many = `: ${alerts.length} alerts${hosts > 1 ? ` on ${hosts} hosts` : ''}`;
  return `[${status === 'resolved' ? 'resolved' : severity}] ${rule}${alerts.length > 1 ? many : ''}`;
}

export function outcomeOf({ withdrawn, ended, details, actions }: Alert): string {
  const action = actions.at(-1);
  if (withdrawn) return 'withdrawn: later events showed it to be mistaken, or part of another alert';
  if (!ended) return action ? `resolved by ${action.by}${action.note && `: ${action.note}`}` : 'resolved';
  const how = details.closedBy === 'reboot' ? 'by a reboot' : details.restored;
  return `ended ${ended}${details.lasted ? ` after ${details.lasted}` : ''}${how ? ` ${how}` : ''}`;
}

export function linesOf({ status, alerts }: Notification): string[] {
  const lines = alerts.slice(0, MAX_LINES).map((alert) => {
    const over = status === 'resolved' || alert.ended;
    return `${alert.time} ${lineOf(alert.summary)}${over ? ` (${lineOf(outcomeOf(alert))})` : ''}`;
  });
  return alerts.length > MAX_LINES ? [...lines, `and ${alerts.length - MAX_LINES} more`] : lines;
}
