// The slow lane: every rule that reads denials or other events.
import { messageOf } from '../../schema/errors.ts';
import { covering, type Insert } from '../../store/alerts/inserts.ts';
import { findRuns, MAX_RUNS, type Among, type Run } from '../../store/alerts/matches.ts';
import { readRecords, writeRecords, type AlertRecord } from '../../store/alerts/records.ts';
import { Windows } from '../../store/alerts/windows.ts';
import { QueryTimeoutError, type Connection } from '../../store/connection.ts';
import type { Tuning } from './built-in.ts';
import { newSignatureAlerts } from './new-signatures.ts';
import { grouped, reconcile } from './reconcile.ts';
import { editionOf, liesIn, searchFindings, type SearchRule } from './search-rules.ts';

/** With a limit, the embedded engine runs a query beside inserts and not in turn with them. */
export const PATIENT = { seconds: 600 };

const isTooHeavy = (error: unknown): boolean =>
  error instanceof QueryTimeoutError ||
  /Query memory limit exceeded|TOO_BIG_AST|TOO_DEEP_AST|Max query size/.test(messageOf(error));

/** What one rule found, and which of its stored alerts that bears on. */
interface Reading {
  rule: SearchRule;
  runs: Run[];
  since: number;
  readAgain(alert: AlertRecord): boolean;
}

/** A window that opens, closes or moves changes which denials came from a permissive domain. */
async function alteredHosts(
  db: Connection,
  rule: SearchRule,
  inserts: readonly Insert[],
): Promise<{ hosts: string[]; since: number } | undefined> {
  const windows = inserts.filter(({ source }) => source === 'windows');
  const altered = windows.length > 0 ? await new Windows(db, PATIENT).alteredBy(windows) : undefined;
  if (!altered?.size) return undefined;
  const hosts = [...altered.keys()];
  const start = [...altered.values()].reduce((a, b) => Math.min(a, b));
  const touched = await readRecords(db, [{ rules: [rule.info.name], hosts, since: start }], PATIENT);
  const since = touched.reduce(
    (least, alert) => (alert.withdrawn ? least : Math.min(least, alert.first)),
    start,
  );
  return { hosts, since };
}

async function read(db: Connection, rule: SearchRule, all: readonly Insert[]): Promise<Reading | null> {
  const inserts = all.filter(
    ({ source, gaps }) => source === 'events' && (gaps > 0 || rule.info.name !== 'events-lost'),
  );
  const also = rule.whileEnforcing ? await alteredHosts(db, rule, all) : undefined;
  const spans = covering(
    inserts.flatMap((insert) => insert.spans),
    rule.threshold > 1 ? rule.periodMs : 0,
  );
  if (spans.length === 0 && !also) return null;

  const among: Among = rule.cumulative ? { inserts, also } : { spans };
  const runs = await findRuns(db, rule, among, PATIENT);
  if (rule.cumulative && runs.length === 0 && !also) return null;
  const hosts = new Set(also?.hosts);
  return {
    rule,
    runs,
    since: Math.min(spans[0]?.first ?? Infinity, also?.since ?? Infinity) - rule.periodMs,
    readAgain: (alert) =>
      rule.cumulative ? hosts.has(alert.host) && alert.first >= (also?.since ?? 0) : liesIn(spans, alert),
  };
}

/** Returns whether any alert was written. */
export async function searchPass(
  db: Connection,
  inserts: readonly Insert[],
  rules: readonly SearchRule[],
  tuning: Tuning,
  warn: (message: string) => void,
): Promise<boolean> {
  const readAt = Date.now();
  const events = inserts.filter(({ source }) => source === 'events');

  const searchAlerts = async (): Promise<AlertRecord[]> => {
    const readings: Reading[] = [];
    for (const rule of rules.filter(({ info }) => info.enabled)) {
      const reading = await read(db, rule, inserts).catch((error: unknown) => {
        // Trying a rule that is too heavy again for ever would stop every other.
        if (!isTooHeavy(error)) throw error;
        warn(`the rule ${rule.info.name} was not applied to some events: ${messageOf(error)}`);
      });
      if (reading?.runs.length === MAX_RUNS)
        warn(`the rule ${rule.info.name} matches too many groups; some have no alert`);
      if (reading) readings.push(reading);
    }
    if (readings.length === 0) return [];
    const selections = readings.map(({ rule, since }) => ({ rules: [rule.info.name], since }));
    const byRule = grouped(await readRecords(db, selections, PATIENT), ({ rule }) => rule);
    return readings.flatMap(({ rule, runs, readAgain }) => {
      const edition = `[${JSON.stringify(editionOf(rule))}`;
      const stored = byRule.get(rule.info.name)?.filter(({ subject }) => subject.startsWith(edition)) ?? [];
      return reconcile(stored, searchFindings(rule, runs, stored, readAgain), readAt);
    });
  };

  // Both are awaited even if one fails, so that no query outlives the pass.
  const results = await Promise.allSettled([
    searchAlerts(),
    events.length > 0 ? newSignatureAlerts(db, events, tuning, PATIENT) : [],
  ]);
  const rows = results.flatMap((result) => {
    if (result.status === 'rejected') throw result.reason;
    return result.value;
  });
  await writeRecords(db, rows);
  return rows.length > 0;
}
