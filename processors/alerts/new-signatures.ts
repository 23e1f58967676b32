import { isoTime } from '../../schema/json.ts';
import { parseSignature } from '../../schema/signature.ts';
import type { Insert } from '../../store/alerts/inserts.ts';
import { readRecords, type AlertRecord, type Finding } from '../../store/alerts/records.ts';
import { readSightings, recordFirstSightings } from '../../store/alerts/signatures.ts';
import type { Connection, QueryLimits } from '../../store/connection.ts';
import { quoteValue } from '../../store/query/syntax.ts';
import { builtIn, type Tuning } from './built-in.ts';
import { idOf, reconcile } from './reconcile.ts';

/** Records first sightings, and gives the rows that bring the rule's alerts up to date. */
export async function newSignatureAlerts(
  db: Connection,
  inserts: readonly Insert[],
  tuning: Tuning,
  limits: QueryLimits,
): Promise<AlertRecord[]> {
  const firsts = await recordFirstSightings(db, inserts, limits);
  const { name: rule, severity, attack, enabled } = builtIn('new-signature', tuning);
  if (firsts.length === 0 || !enabled) return [];

  const readAt = Date.now();
  const { sightings, since } = await readSightings(db, limits);
  const stored = await readRecords(db, [{ rules: [rule] }], limits);
  // Importing older logs can end the learning period sooner. The alerts that this adds page nobody.
  const paging = new Set([
    ...firsts.filter(({ live }) => live).map(({ signature }) => signature),
    ...stored.filter(({ live }) => live).map(({ subject }) => subject),
  ]);
  const findings = sightings
    .filter(({ ms }) => ms >= (since ?? 0) + tuning.learningMs)
    .map(({ signature, ms, host }): Finding => {
      const { stype, ttype, tclass, perms } = parseSignature(signature);
      return {
        id: idOf(rule, signature),
        rule,
        kind: 'occurrence',
        severity,
        attack,
        host,
        subject: signature,
        first: ms,
        last: ms,
        ended: 0,
        live: paging.has(signature) ? ms : 0,
        summary: `A denial new to the fleet on ${host}: ${signature}`,
        details: { stype, ttype, tclass, perms: perms.join(' ') },
        search: { scope: 'denials', q: `signature:${quoteValue(signature)}`, from: isoTime(ms), to: null },
      };
    });
  return reconcile(stored, findings, readAt);
}
