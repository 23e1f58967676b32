// Alerts on a state that is checked again and again, such as drift or a silent collector.
import type { Severity } from '../../schema/alert.ts';
import { readRecords, writeRecords, type Finding } from '../../store/alerts/records.ts';
import type { Connection } from '../../store/connection.ts';
import { grouped, idOf, reconcile } from './reconcile.ts';

export interface Condition {
  severity: Severity;
  /** One line. */
  summary: string;
  details?: Record<string, string>;
  attack?: string[];
  /** Tells several conditions of one rule on one host apart. */
  subject?: string;
}

/** What a check found on one host. */
export interface HostCheck {
  host: string;
  /** When the host was in this state. Take it from the evidence, so that every processor agrees. */
  time: number;
  /** False for imported evidence, which pages nobody. */
  live: boolean;
  /** Everything that is wrong; none resolves the host's alerts. */
  conditions: readonly Condition[];
}

/** Raises, updates and resolves one rule's alerts on the hosts checked. Safe to repeat, in any number of processes. */
export async function reportConditions(
  db: Connection,
  rule: string,
  checks: readonly HostCheck[],
): Promise<void> {
  if (checks.length === 0) return;
  const readAt = Date.now();
  const stored = await readRecords(db, [{ rules: [rule] }]);
  const byHost = grouped(stored, ({ host }) => host);
  const findings = new Map<string, Finding>(
    stored.filter((alert) => !alert.withdrawn).map((alert) => [alert.id, alert]),
  );

  for (const { host, time, live, conditions } of checks) {
    const history = byHost.get(host) ?? [];
    const open = new Map(history.filter(({ ended }) => !ended).map((alert) => [alert.subject, alert]));
    for (const { subject: part = '', severity, summary, details = {}, attack = [] } of conditions) {
      const subject = JSON.stringify([host, part]);
      const earlier = open.get(subject);
      open.delete(subject);
      // Numbered, not timed: processors that notice it at different moments still name it alike.
      const id =
        earlier?.id ?? idOf(rule, subject, history.filter((alert) => alert.subject === subject).length);
      const first = earlier?.first ?? time;
      const paging = earlier?.live || (live ? time : 0);
      const what = {
        id,
        rule,
        kind: 'condition',
        severity,
        host,
        subject,
        summary,
        details,
        attack,
      } as const;
      findings.set(id, { ...what, first, last: first, ended: 0, live: paging, search: null });
    }
    for (const alert of open.values())
      findings.set(alert.id, { ...alert, ended: Math.max(time, alert.first) });
  }
  await writeRecords(db, reconcile(stored, [...findings.values()], readAt));
}
