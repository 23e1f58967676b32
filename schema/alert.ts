// Alerts, silences and rules, as the API and the command give them. Times are ISO 8601.

/** From least to most. */
export const SEVERITIES = ['info', 'low', 'medium', 'high', 'critical'] as const;
export type Severity = (typeof SEVERITIES)[number];

export const ALERT_STATUSES = ['firing', 'acknowledged', 'resolved'] as const;
export type AlertStatus = (typeof ALERT_STATUSES)[number];

export function atLeast(severity: Severity, least: Severity): boolean {
  return SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(least);
}

/** The search that finds an alert's evidence. */
export interface AlertSearch {
  scope: 'denials' | 'events';
  q: string;
  from: string | null;
  to: string | null;
}

export interface AlertAction {
  action: 'acknowledge' | 'resolve' | 'reopen';
  by: string;
  note: string;
  time: string;
}

export interface Alert {
  /** Derived from the evidence, so every store that holds the same events gives the same id. */
  id: string;
  /** Its first id. It stays when a late event corrects the alert; notifications carry it. */
  key: string;
  rule: string;
  severity: Severity;
  /** Null for an alert about the whole fleet. */
  host: string | null;
  /** When it first happened. */
  time: string;
  /** When it last happened. */
  last: string;
  status: AlertStatus;
  /** A condition ends by itself; an occurrence stays until someone resolves it. */
  kind: 'condition' | 'occurrence';
  /** When the condition ended. */
  ended: string | null;
  /** Later evidence showed it to be mistaken, or part of another alert. Lists leave these out. */
  withdrawn: boolean;
  /** One line. It holds log text. */
  summary: string;
  /** MITRE ATT&CK technique ids. */
  attack: string[];
  details: Record<string, string>;
  search: AlertSearch | null;
  /** False when all its evidence was imported, so that it pages nobody. */
  live: boolean;
  /** The id of a silence that covers it now. */
  silencedBy: string | null;
  /** What people did, oldest first. */
  actions: AlertAction[];
}

export interface Silence {
  id: string;
  /** Patterns, in which `*` matches anything. */
  rule: string;
  host: string;
  from: string;
  until: string;
  by: string;
  note: string;
}

/** A rule as its author writes it. */
export interface RuleDefinition {
  name: string;
  query: string;
  description?: string;
  /** `denials` unless given. */
  scope?: 'denials' | 'events';
  severity?: Severity;
  /** How many matches within `period` make an alert; 1 unless given. */
  threshold?: number;
  /** A duration such as `5m`. */
  period?: string;
  /** Fields of the search language; `[host]` unless given, and `[]` for the whole fleet. */
  groupBy?: string[];
  attack?: string[];
  enabled?: boolean;
}

export interface RuleInfo extends Partial<RuleDefinition> {
  name: string;
  description: string;
  severity: Severity;
  attack: string[];
  enabled: boolean;
  /** Only `api` rules can be deleted through the API. */
  source: 'built-in' | 'file' | 'api';
}

/** An alert that a rule would have raised. */
export interface RuleHit {
  host: string | null;
  group: Record<string, string>;
  time: string;
  last: string;
  count: number;
  search: AlertSearch;
}

export interface RuleTest {
  rule: string;
  /** Denials or events that the query matches. */
  matches: number;
  /** Alerts in all; `items` holds the newest. */
  total: number;
  items: RuleHit[];
}

export interface NewSignature {
  signature: string;
  stype: string;
  ttype: string;
  tclass: string;
  perms: string[];
  /** Its first sighting in the fleet. */
  time: string;
  host: string;
  /** Seen during the learning period, so it raised no alert. */
  learning: boolean;
}

/** One notification to one receiver. */
export interface Delivery {
  id: string;
  receiver: string;
  state: 'pending' | 'delivered' | 'failed';
  status: 'firing' | 'resolved';
  /** The keys of its alerts. */
  alerts: string[];
  created: string;
  attempts: number;
  error: string | null;
}
