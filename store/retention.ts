import { DAY } from '../schema/time.ts';
import type { Connection } from './connection.ts';
import { sql, trusted } from './sql.ts';
import { deleteRows } from './tables.ts';

/**
 * Deletes the events that both happened and were stored over `days` ago, and returns how many.
 * So an old log is kept for the whole period from the day of its import.
 */
export async function expireEvents(db: Connection, days: number, now = Date.now()): Promise<number> {
  const cutoff = `fromUnixTimestamp64Milli(toInt64(${Math.floor(now - days * DAY)}), 'UTC')`;
  const expired = `time < ${cutoff} AND stored < ${cutoff}`;
  const [row] = await db.rows<{ n: number }>(sql`
    SELECT count() AS n FROM events FINAL WHERE ordinal = 0 AND ${trusted(expired)}`);
  if (row?.n) await deleteRows(db, 'events', expired);
  return row?.n ?? 0;
}
