// Alerts as the rules write them. What people do to them is kept apart (actions.ts), so neither overwrites the other.
import type { Alert, Severity } from '../../schema/alert.ts';
import { insertJson, type Connection, type QueryLimits } from '../connection.ts';
import { allOf, anyOf, sql, type Sql } from '../sql.ts';

/** What a rule found. Times are milliseconds, and 0 when absent. */
export interface Finding extends Pick<
  Alert,
  'id' | 'rule' | 'kind' | 'summary' | 'attack' | 'details' | 'search'
> {
  severity: Severity;
  /** Empty for the whole fleet. */
  host: string;
  /** What it is about, such as a host and a boolean. Only findings of one subject can be the same alert. */
  subject: string;
  first: number;
  last: number;
  ended: number;
  /** The time of its latest evidence that was not imported. */
  live: number;
  /** Its evidence is likely to be corrected in a moment, so its notification waits. */
  tentative?: boolean;
}

export interface AlertRecord extends Finding {
  key: string;
  revision: number;
  withdrawn: boolean;
  /** When it last changed in a way that calls for a notification. */
  raised: number;
}

type Body = Pick<Finding, 'summary' | 'attack' | 'details' | 'search' | 'tentative'>;
export type AlertRow = Omit<AlertRecord, keyof Body | 'withdrawn'> & { withdrawn: number; body: string };

export const RECORD_COLUMNS = sql`rule, key, id, revision, raised, host, subject, severity, kind, withdrawn,
  first, last, ended, live, body`;

export function recordOf({ body, withdrawn, ...row }: AlertRow): AlertRecord {
  return { ...row, ...(JSON.parse(body) as Body), withdrawn: withdrawn === 1 };
}

/** Some of the stored alerts. */
export interface Selection {
  rules: readonly string[];
  hosts?: readonly string[] | undefined;
  /** Only those that last happened at or after this time. */
  since?: number | undefined;
}

function conditionOf({ rules, hosts, since }: Selection): Sql {
  return allOf([
    sql`rule IN ${rules}`,
    ...(hosts ? [sql`host IN ${hosts}`] : []),
    ...(since === undefined ? [] : [sql`last >= ${since}`]),
  ]);
}

/** Withdrawn ones included. */
export async function readRecords(
  db: Connection,
  selections: readonly Selection[],
  limits?: QueryLimits,
): Promise<AlertRecord[]> {
  const rows = await db.rows<AlertRow>(
    sql`SELECT ${RECORD_COLUMNS} FROM alerts FINAL WHERE ${anyOf(selections.map(conditionOf))} ORDER BY first, key`,
    limits,
  );
  return rows.map(recordOf);
}

export function writeRecords(db: Connection, records: readonly AlertRecord[]): Promise<void> {
  const stored = Date.now();
  const rows = records.map(({ summary, attack, details, search, tentative, withdrawn, ...row }) => ({
    ...row,
    stored,
    withdrawn: Number(withdrawn),
    body: JSON.stringify({ summary, attack, details, search, tentative } satisfies Body),
  }));
  return insertJson(db, 'alerts', rows);
}
